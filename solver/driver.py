"""The way into a solve. Until one starts, the compiler is not loaded."""

from collections.abc import Callable

from conewright.solver.interpretation import interpreted
from conewright.solver.methods.choice import choose_method
from conewright.solver.options import Options, Resources
from conewright.solver.problem import Problem
from conewright.solver.result import Iteration, Result


def solve(
    problem: Problem,
    options: Options | None = None,
    on_iteration: Callable[[Iteration], object] | None = None,
    *,
    should_stop: Callable[[], bool] | None = None,
    resources: Resources | None = None,
) -> Result:
    """Solve a problem, with its own options unless others are given.

    `on_iteration` is called with each iterate's record. `should_stop` is polled between iterations; once it is
    true the best point so far is returned. Raises ProblemError if the method cannot take the problem, and
    MemoryLimitError if it would not fit. Any other way of stopping is a status.
    """
    from conewright.solver.solving import solve_after

    return solve_after(None, problem, options, on_iteration, should_stop, resources)


def first_method(problem: Problem, options: Options, resources: Resources) -> str:
    """The method that `solve` would give the last word. Raises what `solve` would, without solving."""
    return choose_method(interpreted(problem, options).problem, options, resources)
