"""A running method's link to its caller: it reports iterations, and learns when to stop and what it may use."""

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from time import perf_counter
from types import ModuleType
from typing import NamedTuple
from weakref import ref

from conewright.solver.certificate import Assessment, assess
from conewright.solver.errors import MemoryLimitError
from conewright.solver.options import Options, Resources
from conewright.solver.problem import Problem
from conewright.solver.result import Evidence, Iteration, Kind, Status
from conewright.solver.units.frame import Frame


def memory_limit(resources: Resources) -> int:
    """The bytes that a solve may use."""
    return resources.memory or _physical_memory()


@cache
def _physical_memory() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


@cache
def _threads_module() -> ModuleType:
    from conewright.solver.linalg import threads  # loads the compiler, which reading a problem does without

    return threads


class Checked(NamedTuple):
    """Evidence about the problem as the user stated it, and the certificate's verdict on it."""

    evidence: Evidence
    assessment: Assessment


class _Trial(NamedTuple):
    """The totals at which a trial is over."""

    spent: float
    iterations: float


class Monitor:
    """Numbers the iterations and keeps the clock across all phases and retries of one solve."""

    def __init__(
        self,
        options: Options,
        resources: Resources,
        on_iteration: Callable[[Iteration], object] | None = None,
        should_stop: Callable[[], bool] | None = None,
    ) -> None:
        self.resources, self._threads = resources, _threads_module().THREADS
        self._options = options
        self._on_iteration = on_iteration
        self._should_stop = should_stop
        self._started = perf_counter()
        self._reports = 0
        self.spent = 0.0  # the work that methods have told of
        self._trial: _Trial | None = None
        self._frame: Frame | None = None
        self._frame_started = 0
        self.with_exact_rays: set[Problem] = set()  # the stated problems for which one has been seen
        self._checked: dict[ref[Evidence], Checked] = {}

    def work_in(self, frame: Frame | None) -> None:
        """The method is about to start afresh, on this frame's problem. What it reports is converted back."""
        self._frame, self._frame_started = frame, self.iterations
        self._checked.clear()

    def spend(self, work: float) -> None:
        """Work is counted in operations at the speed of a matrix product, so slower ones count several times.

        Unlike a clock, this ends a trial at the same iterate however busy the machine is.
        """
        self.spent += work

    @contextmanager
    def trial(self, allowance: float, share: float) -> Iterator[None]:
        """Inside, methods are told to stop once they have spent the allowance, or this share of `max_iter`."""
        most = math.inf if self._options.max_iter is None else share * self._options.max_iter
        self._trial = _Trial(self.spent + allowance, self.iterations + most)
        try:
            yield
        finally:
            self._trial = None

    def extend_trial(self, work: float) -> None:
        """For a method that expects to finish sooner than the next one would."""
        if self._trial is not None:
            self._trial = self._trial._replace(spent=self._trial.spent + work)

    @property
    def allowance(self) -> float:
        """The work that is left to a trial. A method that sees that it needs more may give up at once."""
        return math.inf if self._trial is None else self._trial.spent - self.spent

    @property
    def iterations(self) -> int:
        """The number of the latest record; the starting point is iteration 0."""
        return max(self._reports - 1, 0)

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    @property
    def is_watched(self) -> bool:
        """Whether anyone reads the records. If not, `count_iteration` may stand in for `report`."""
        return self._on_iteration is not None

    def count_iteration(self) -> None:
        self._reports += 1
        if self._threads.wanted > 1:
            self._threads.adapt()

    def report(
        self,
        *,
        primal_objective: float,
        dual_objective: float,
        primal_residual: float,
        dual_residual: float,
        gap: float,
        mu: float,
        step: float,
        assessed: bool = False,
    ) -> None:
        """Record one iterate. The objectives are those of the method's problem, in its sense and with its offset;
        or, if `assessed`, they come from `assess` and are the user's already."""
        self.count_iteration()
        if self._on_iteration is not None:
            if self._frame is not None and not assessed:
                primal_objective = self._frame.objective(primal_objective)
                dual_objective = self._frame.objective(dual_objective)
            self._on_iteration(
                Iteration(
                    iteration=self.iterations,
                    primal_objective=float(primal_objective),
                    dual_objective=float(dual_objective),
                    primal_residual=float(primal_residual),
                    dual_residual=float(dual_residual),
                    gap=float(gap),
                    mu=float(mu),
                    step=float(step),
                    seconds=self.seconds,
                )
            )

    def report_result(self, point: Assessment) -> None:
        """After retries, the last record may be of a run that was not believed. This one is of the point that was."""
        errors = point.certificate.errors
        if not self.must_stop():
            self.report(
                primal_objective=math.nan if point.objective is None else point.objective,
                dual_objective=math.nan if point.dual_objective is None else point.dual_objective,
                primal_residual=max(errors["primal_equality"], errors["primal_cone"]),
                dual_residual=max(errors["dual_equality"], errors["dual_cone"]),
                gap=errors["gap"],
                mu=math.nan,
                step=math.nan,
                assessed=True,
            )

    def must_stop(self) -> bool:
        """Whether the caller or one of the user's own limits says so."""
        return self.stop_reason(sys.maxsize) is not None

    def stop_reason(self, default_max_iter: int) -> Status | None:
        """Why the method must return its best point now, if it must. Its default limit holds for each frame."""
        options, iterations = self._options, self.iterations
        if self._should_stop is not None and self._should_stop():
            return "cancelled"
        if options.time_limit is not None and self.seconds >= options.time_limit:
            return "time_limit"
        if self._trial is not None and (self.allowance <= 0 or iterations >= self._trial.iterations):
            return "iteration_limit"
        if iterations >= (self._frame_started + default_max_iter if options.max_iter is None else options.max_iter):
            return "iteration_limit"
        return None

    def assess(self, problem: Problem, kind: Kind, evidence: Evidence) -> Assessment:
        """The certificate's verdict. For the frame's problem it is about the problem as the user stated it."""
        if self._frame is None or problem is not self._frame.problem:
            return assess(problem, kind, evidence, self._options.acceptable)
        return self.check(kind, evidence).assessment

    def check(self, kind: Kind, evidence: Evidence) -> Checked:
        """Convert evidence about the frame's problem, and judge it. That is remembered while the evidence lives."""
        assert self._frame is not None
        known = self._checked.get(ref(evidence))
        if known is None or known.assessment.certificate.kind != kind:
            stated = self._frame.evidence(kind, evidence)
            known = Checked(stated, assess(self._frame.stated, kind, stated, self._options.acceptable))
            self._checked[ref(evidence, self._checked.pop)] = known
            if known.assessment.exact_ray:
                self.with_exact_rays.add(self._frame.stated)
        return known

    def require_memory(self, needed: float) -> None:
        """Refuse, with the figure, before allocating more than was granted."""
        if needed > (limit := memory_limit(self.resources)):
            raise MemoryLimitError(needed, limit)
