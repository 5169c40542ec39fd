"""Time Conewright beside other open solvers, on generated families or on a folder of problem files."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numba

from bench.environment import adopt_solve_environment
from bench.families import FAMILIES, tiny
from bench.measure import OURS, measure, run
from bench.peers import PEERS, UnsupportedError
from bench.report import Results, describe, draw_profile, summary, table_head, table_row
from conewright.solver import Problem, ProblemError, parse_problem
from conewright.solver.convexity import nonconvexity
from conewright.solver.formats import read
from conewright.solver.warmup import warm_up


def generated(scales: list[float]) -> Iterator[tuple[str, Problem]]:
    yield "tiny", parse_problem(tiny())
    for name, family in FAMILIES.items():
        for scale in scales:
            yield f"{name} ×{scale:g}", parse_problem(family(scale))


def stored(folder: Path) -> Iterator[tuple[str, Problem]]:
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        try:
            problem = read(path.read_bytes(), None).problem
        except ProblemError as error:
            print(f"skipped {path.name}: {error}", file=sys.stderr)
            continue
        if (reason := nonconvexity(problem)) is not None:
            print(f"skipped {path.name}: {reason}", file=sys.stderr)
        else:
            yield str(path.relative_to(folder)).replace("|", "/"), problem


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--folder", type=Path, help="solve the files under this folder instead of the families")
    parser.add_argument("--scales", type=float, nargs="+", default=[1, 5], help="of the families (default: 1 5)")
    parser.add_argument("--peers", nargs="*", choices=PEERS, help="default: those that are installed")
    parser.add_argument("--limit", type=float, default=20, help="seconds for each solve (default: 20)")
    parser.add_argument("--out", type=Path, default=Path("bench/results"), help="for table.md and profile.png")
    arguments = parser.parse_args()
    installed = [name for name, peer in PEERS.items() if find_spec(peer.module)]
    arguments.peers = installed if arguments.peers is None else arguments.peers
    if missing := set(arguments.peers) - set(installed):
        parser.error(f"not installed: {', '.join(sorted(missing))}; `make bench` installs the peers")
    if arguments.folder is not None and not arguments.folder.is_dir():
        parser.error(f"{arguments.folder} is not a folder")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    adopt_solve_environment()
    solvers = [OURS, *arguments.peers]
    os.environ["NUMBA_THREADING_LAYER"] = "workqueue"  # the one that survives a fork
    numba.config.reload_config()  # which was read on import
    warm_up()
    if "qics" in solvers:  # it compiles kernels too, which is not to be timed
        for family in FAMILIES.values():
            with suppress(UnsupportedError):
                run("qics", parse_problem(family(0.03)), arguments.limit)
    results: Results = {}
    print(table := table_head(["Problem", *solvers]))
    for name, problem in stored(arguments.folder) if arguments.folder else generated(arguments.scales):
        results[name] = {solver: measure(solver, problem, arguments.limit) for solver in solvers}
        print(row := table_row([name, *map(describe, results[name].values())]), flush=True)
        table += "\n" + row
    print("\n" + (totals := summary(results, solvers)))
    arguments.out.mkdir(parents=True, exist_ok=True)
    (arguments.out / "table.md").write_text(f"{table}\n\n{totals}\n")
    draw_profile(results, solvers, arguments.out / "profile.png")
    print(f"\nWrote table.md and profile.png to {arguments.out}")


if __name__ == "__main__":
    main()
