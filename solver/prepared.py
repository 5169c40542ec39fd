"""One problem, solved again and again with other numbers."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from conewright.solver.certificate.statement import share_statement
from conewright.solver.convexity import keep_convexity
from conewright.solver.factor import Factor
from conewright.solver.formats.changes import changed
from conewright.solver.options import Options, Resources
from conewright.solver.problem import Problem
from conewright.solver.result import Evidence, Iteration, Result

if TYPE_CHECKING:
    from conewright.solver.retries.restart import History


class Prepared:
    """Keeps a problem's analysis, ordering and workspaces between solves, and starts each from the last answer.

    Every result is certified against the problem as it then stands. One thread at a time may use it.
    """

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"Prepared takes a Problem, as `parse_problem` gives, not {type(problem).__name__}")
        self._problem = problem
        self._solved: Problem | None = None  # the last one, with its start
        self._answer: Evidence | None = None  # the last optimum
        self._history: History | None = None

    @property
    def problem(self) -> Problem:
        """With every update so far."""
        return self._problem

    def update(self, **changes: Any) -> None:
        """Replace `c`, `P`, `offset`, `lower` or `upper`, spelt as in the JSON format; or numbers of `blocks`, which
        maps a block's index or name to its new `A`, `b`, `equals`, `F0` and so on.

        Sizes must stay. Raises ProblemError, and then changes nothing.
        """
        self._problem = changed(self._problem, changes)

    def solve(
        self,
        options: Options | None = None,
        on_iteration: Callable[[Iteration], object] | None = None,
        *,
        warm: bool = True,
        should_stop: Callable[[], bool] | None = None,
        resources: Resources | None = None,
    ) -> Result:
        """As `solver.solve`. Unless `warm`, neither the last answer nor the problem's own `start` is used."""
        from conewright.solver.retries.restart import History  # these load the compiler
        from conewright.solver.solving import solve_after

        problem = self._problem
        if not warm:
            problem = replace(problem, start=None)
        elif self._answer is not None:
            problem = replace(problem, start=self._answer, x0=self._answer.x)
        if self._solved is not None:
            share_statement(self._solved, problem)
            keep_convexity(self._solved, problem)
            self._history = self._history or History()
        result = solve_after(self._history, problem, options, on_iteration, should_stop, resources)
        self._solved = problem
        if result.status in ("optimal", "local_optimum"):
            self._answer = _answer_of(result)
        return result

    def __getstate__(self) -> dict[str, Any]:
        """A copy or a pickle has the problem and the last answer, and builds workspaces of its own."""
        return vars(self) | {"_solved": None, "_history": None}


def _answer_of(result: Result) -> Evidence:
    """A copy, since the caller may write to the result's vectors."""
    assert result.x is not None and result.bound_duals is not None
    duals = (block.dual if block.cone_dual is None else block.cone_dual for block in result.blocks)
    copies = tuple(Factor(dual.factor.copy()) if isinstance(dual, Factor) else np.array(dual) for dual in duals)
    return Evidence(x=result.x.copy(), bound_duals=result.bound_duals.copy(), duals=copies)
