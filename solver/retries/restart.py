"""The first rung for a problem that has a start, or that follows others like it. It may fail; a cold solve follows."""

from conewright.solver.errors import MemoryLimitError
from conewright.solver.methods.conic import NEEDS
from conewright.solver.methods.conic.restart import restart
from conewright.solver.methods.conic.workspace import Workspace
from conewright.solver.monitor import Monitor
from conewright.solver.options import Options
from conewright.solver.presolve.unreduced import needs_reductions
from conewright.solver.problem import Problem
from conewright.solver.retries.finding import Finding
from conewright.solver.retries.ladder import beside_rays, leaves_doubt
from conewright.solver.units.frame import Frame
from conewright.solver.units.spread import is_awkward

LONGEST_PAUSE = 15  # solves


class History:
    """The workspace of a sequence of solves, and how its restarts have fared.

    A restart that fails is wasted work, so after failures in a row the next 0, 1, 3, 7… solves go without one.
    """

    def __init__(self) -> None:
        self.workspace = Workspace()
        self._suits: bool | None = None
        self._pause = self._next_pause = 0

    def favours_restart(self, problem: Problem) -> bool:
        if self._suits is None:
            self._suits = not needs_reductions(problem)
        if self._pause:
            self._pause -= 1
            return False
        return self._suits

    def succeeded(self) -> None:
        self._next_pause = 0

    def failed(self) -> None:
        """The cold solve gets the workspace's memory, and the next restart a fresh scaling."""
        self.workspace = Workspace()
        self._pause, self._next_pause = self._next_pause, min(2 * self._next_pause + 1, LONGEST_PAUSE)


def restarted(
    history: History | None, name: str, problem: Problem, options: Options, monitor: Monitor
) -> Finding | None:
    """A point that leaves no doubt, by the standard of a cold solve; or the best one, if the run was told to stop."""
    if name != "conic" or (history is None and problem.start is None):
        return None
    if is_awkward(problem, NEEDS):  # outside balanced units, even a settled point can be far from the optimum
        return None
    history = history or History()
    if not history.favours_restart(problem):
        return None
    monitor.work_in(Frame(problem))
    try:
        outcome = restart(history.workspace, problem, options, monitor)
    except MemoryLimitError:  # presolve may yet make it fit
        outcome = None
    if outcome is not None:
        evidence, assessment = monitor.check("optimality", outcome.evidence)
        found = Finding(outcome.status, evidence, assessment, assessment.error <= options.acceptable)
        found = beside_rays(found, problem, monitor)
        if monitor.must_stop() or not leaves_doubt(NEEDS, problem, options, found):
            history.succeeded()
            return found
    history.failed()
    return None
