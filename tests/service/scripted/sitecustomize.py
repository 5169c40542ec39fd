"""With this folder on PYTHONPATH, the solve and reader processes get a method that misbehaves on request.

A problem's name is its script, as in "until /some/file". Everything else about the service stays real. The answer is
always x = lower, which is optimal for c ≥ 0 and blocks that do not bind.
"""

import os
import signal
import sys
import time
import types


def scripted_run(problem, options, monitor):
    import numpy as np

    from conewright.solver.certificate.statement import dual_shape
    from conewright.solver.methods import Outcome
    from conewright.solver.result import Evidence

    def iterate(more, pause=0.02):
        while True:
            figures = {"primal_residual": 0, "dual_residual": 0, "gap": 1 / (1 + monitor.iterations), "step": np.nan}
            monitor.report(primal_objective=os.getpid(), dual_objective=0, mu=monitor.resources.threads, **figures)
            if (reason := word != "stuck" and monitor.stop_reason(10**9)) or not more():
                return reason or "optimal"
            if pause:
                time.sleep(pause)

    word, _, argument = (problem.name or "").partition(" ")
    if word == "until":
        status = iterate(lambda: not os.path.exists(argument))
    elif word == "slow":
        status = iterate(lambda: True, pause=float(argument))
    else:
        status = iterate(lambda: monitor.iterations < (int(argument) if word == "count" else 2), pause=0)
    if word == "stuck":
        matrix = np.ones((1500, 1500))
        while True:
            matrix @ matrix
    if word == "crash":
        os.kill(os.getpid(), signal.SIGSEGV)
    if word == "raise":
        raise ZeroDivisionError("scripted")
    if word == "need":
        monitor.require_memory(float(argument))
    if word == "hog":
        held = np.ones(int(argument) // 8)
        time.sleep(60 * held[0])
    duals = tuple(np.zeros(dual_shape(block)) for block in problem.blocks)
    shift = float(status != "optimal")
    return Outcome(status, Evidence(x=problem.lower + shift, bound_duals=problem.c.copy(), duals=duals))


def warm_up():
    """Loads whatever a solve imports, which would otherwise count against the first job's time and memory."""
    from conewright.solver import parse_problem, solve

    solve(parse_problem({"c": [1], "lower": 2}))


def script_the_solver():
    import conewright.solver.formats
    import conewright.solver.methods
    from conewright.solver.cones.table import KINDS
    from conewright.solver.methods.needs import Needs

    method = types.SimpleNamespace(CONES=KINDS, refusal=lambda *_: None, least_memory=lambda _: 0, run=scripted_run)
    method.NEEDS = Needs()
    method.expected_work = lambda _: float("inf")  # so it is not also tried as a specialist
    conewright.solver.methods.load = lambda name: method
    sys.modules["conewright.solver.warmup"] = types.SimpleNamespace(warm_up=warm_up)
    real_read = conewright.solver.formats.read

    def read(data, *rest, **named):
        if data == b"crash":
            os.kill(os.getpid(), signal.SIGSEGV)
        if data.startswith(b"hang"):
            time.sleep(60)
        return real_read(data, *rest, **named)

    conewright.solver.formats.read = read


if {"conewright.workers.solve_process", "conewright.app.reader_process"} & set(sys.orig_argv):
    from conewright.workers.imports import defer_unused_modules, loading

    with loading():
        defer_unused_modules()
        script_the_solver()
