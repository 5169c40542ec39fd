"""`conewright solve`: solves one file, here or on a service. The solver is imported only when the command runs."""

import argparse
import signal
from typing import Any

from conewright.workers.imports import defer, defer_unused_modules, loading

_EXIT_CODES = """exit codes:
  0    optimal, or a local optimum
  1    out of memory, no answer from the service, or the result could not be written
  2    bad arguments or input
  3    infeasible
  4    unbounded
  5    no verdict: inaccurate, a limit, or a numerical error
  130  interrupted; Ctrl-C keeps the best point, and a second one quits at once"""


def add_solve_command(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="solve a file here, or on a service",
        description="Solve a JSON, SDPA, .mat, CBF, MPS/QPS or LP file, plain or compressed.",
        epilog=_EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("file", metavar="FILE", help="the problem; - reads standard input")
    parser.add_argument("--format", help="json, scs, sdpa, mat, sedumi, sdpt3, cbf, mps or lp (default: detected)")
    parser.add_argument("--sense", help="min or max, for a file that does not say; replaces the file's own")
    parser.add_argument("--url", help="solve on the service at this address, with the key in CONEWRIGHT_API_KEY")
    parser.add_argument("--json", action="store_true", help="print the result as JSON; the rest goes to stderr")
    parser.add_argument("-o", "--output", metavar="PATH", help="write the result as JSON to this file")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only the verdict, or only the JSON")
    options = parser.add_argument_group("options of the solve, which override those in a JSON file")
    options.add_argument(
        "--method",
        help="auto (default), conic, matrix_free, nlp, dual_barrier, log_barrier, potential_reduction or low_rank",
    )
    options.add_argument("--tol", type=float, help="the accuracy aimed for (default: 1e-8)")
    options.add_argument("--accept", type=float, help="the worst error that is still optimal (default: 1e-6, or --tol)")
    options.add_argument("--max-iter", type=int, metavar="N", help="stop after this many iterations")
    options.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop after this long")
    options.add_argument("--soc-form", help="for nlp: ratio (default), perturb, variable_perturb, squared or exp")
    options.add_argument("--psd-duals", help="full (default), or factored: each psd dual Y as V, with Y = VV'")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    from conewright.workers.kernels import choose_cache

    try:
        choose_cache()
        with loading():
            defer_unused_modules()
            defer("pymetis")  # only large problems use it
            from conewright.app.terminal.command import solve_file
        return solve_file(args)
    except KeyboardInterrupt:  # before the solve began, so there is no point to keep
        return 128 + signal.SIGINT
