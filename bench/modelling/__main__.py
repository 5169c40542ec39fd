"""Time Conewright beside Clarabel as a CVXPY user meets them. Needs the client and CVXPY; run it on a quiet machine.

Each time is the median of the wall times of `Problem.solve`, after a first solve that compiles the model. The solvers
take turns, so that a change in the machine's speed falls on both.
"""

import argparse
import math
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import repeat
from pathlib import Path
from statistics import median
from typing import Any

from bench.families import tiny
from bench.measure import run
from bench.modelling import models
from conewright.cvxpy import Conewright
from conewright.solver import parse_problem, solve
from tests.services import running_service

PORTFOLIO_ASSETS, PORTFOLIO_SOLVES = 500, 12
TINY_SOLVES = 200


@dataclass
class Runner:
    """One solver's way through a loop of solves."""

    problems: Iterator[Any]
    keywords: dict[str, Any]
    seconds: list[float] = field(default_factory=list)
    stats: list[Any] = field(default_factory=list)

    def step(self) -> float | None:
        """The next solve's optimal value, or None at the loop's end."""
        if (problem := next(self.problems, None)) is None:
            return None
        started = time.perf_counter()
        problem.solve(**self.keywords)
        self.seconds.append(time.perf_counter() - started)
        self.stats.append(problem.solver_stats)
        assert problem.status == "optimal", problem.status
        return float(problem.value)

    @property
    def milliseconds(self) -> float:
        return 1000 * median(self.seconds[1:])

    @property
    def iterations(self) -> int:
        return sum(stats.num_iters for stats in self.stats[1:])


def race(title: str, ours: Runner, clarabel: Runner, *others: Runner) -> None:
    while (reference := clarabel.step()) is not None:
        for runner in (ours, *others):
            value = runner.step()
            assert value is not None and math.isclose(value, reference, rel_tol=1e-3, abs_tol=1e-6), (value, reference)
    solving = 1000 * median(stats.solve_time for stats in ours.stats[1:])
    print(
        f"{title}: {ours.milliseconds:.2f} ms, of which {solving:.2f} in the solver; "
        f"Clarabel {clarabel.milliseconds:.2f} ms; ratio {ours.milliseconds / clarabel.milliseconds:.2f}"
    )


def loop(title: str, problems: Callable[[], Iterator[Any]]) -> None:
    warm, cold = (Runner(problems(), {"solver": Conewright(local=True), "warm_start": flag}) for flag in (True, False))
    race(f"{title}, a re-solve in process", warm, Runner(problems(), {"solver": "CLARABEL"}), cold)
    saved = 1 - warm.iterations / cold.iterations
    print(f"  iterations: {warm.iterations} with warm_start=True and {cold.iterations} without; {saved:.0%} saved")


def portfolio_through_a_service() -> None:
    def runner(solver: object) -> Runner:
        problems = repeat(models.portfolio(PORTFOLIO_ASSETS), PORTFOLIO_SOLVES)
        return Runner(problems, {"solver": solver, "warm_start": False})

    with tempfile.TemporaryDirectory() as folder, running_service(Path(folder), workers=1) as service:
        race(f"{PORTFOLIO_ASSETS} assets, through a local service", runner(Conewright(service.url)), runner("CLARABEL"))


def ten_variables() -> None:
    """By the library, without CVXPY: from the parsed problem to the verified result."""
    problem = parse_problem(tiny())
    results = [solve(replace(problem)) for _ in range(TINY_SOLVES)]  # copies, so that nothing is remembered
    assert all(result.status == "optimal" for result in results)
    ours = 1000 * median(result.solve_seconds for result in results)
    theirs = 1000 * median(run("clarabel", problem, 1).seconds for _ in range(TINY_SOLVES))
    print(f"ten variables, every kind of block: {ours:.2f} ms; Clarabel {theirs:.2f} ms; ratio {ours / theirs:.2f}")


BENCHMARKS: dict[str, Callable[[], None]] = {
    "control": lambda: loop("control loop", models.control_loop),
    "frontier": lambda: loop("50-asset frontier", models.frontier),
    "portfolio": portfolio_through_a_service,
    "tiny": ten_variables,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.modelling", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=BENCHMARKS, help="default: all")
    for name in parser.parse_args().only:
        BENCHMARKS[name]()


if __name__ == "__main__":
    main()
