"""The best point and the best ray that a method has found, as the certificate judges them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from conewright.solver.arrays import largest
from conewright.solver.certificate import Assessment
from conewright.solver.convexity import nonconvexity
from conewright.solver.methods import Outcome
from conewright.solver.monitor import Monitor
from conewright.solver.options import Options
from conewright.solver.problem import Problem
from conewright.solver.result import Evidence, Kind, Status

NEARLY_SOLVED = 1e-3  # above this, the worst error says little about which of two feasible points is the better
ROUGHEST_RAY = 1e-6  # however loose `accept` is: a rough ray proves nothing
HUGE, HUGE_GAIN = 1e20, 1e10  # in balanced units, variables and an objective that have run off to infinity

Judge: TypeAlias = Callable[[Kind, Evidence], Assessment]


@dataclass(frozen=True, eq=False)
class Candidate:
    """Evidence with its worst error. Until some is offered, the error is infinite and there is no assessment."""

    kind: Kind
    evidence: Evidence
    error: float = math.inf
    assessment: Assessment | None = None

    @property
    def settled(self) -> bool:
        return self.assessment is not None and self.assessment.settled

    def error_in(self, *names: str) -> float:
        """The worst of the certificate's errors that have these names."""
        if self.assessment is None:
            return math.inf
        return max(self.assessment.certificate.errors[name] for name in names)

    @property
    def first_order_error(self) -> float:
        """The worst error of a point, apart from its curvature."""
        if self.assessment is None:
            return math.inf
        return max(error for name, error in self.assessment.certificate.errors.items() if name != "curvature")

    @property
    def primal_error(self) -> float:
        return self.error_in("primal_equality", "primal_cone")


_NO_RAY = Candidate("infeasibility", Evidence())


class Best:
    """Keeps the best `point` and the best `ray` across all the phases and restarts of one method.

    Settled ones come first, then those with the least error. For a method whose iterates are feasible,
    `prefer_feasible` ranks those that are far from solved by their objective instead, so that a stopped run returns
    its best bound. `judge` stands in for the certificate of `problem`, where that is not all that is being solved.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        monitor: Monitor,
        *,
        prefer_feasible: bool = False,
        judge: Judge | None = None,
    ) -> None:
        self.problem, self.options, self.monitor = problem, options, monitor
        self._prefer_feasible = prefer_feasible
        self._assessed = judge is None
        self._judge = judge or partial(monitor.assess, problem)
        self.point = Candidate("optimality", Evidence(x=np.minimum(np.maximum(problem.lower, 0.0), problem.upper)))
        self.ray = _NO_RAY
        self.diverged = False

    @property
    def solved(self) -> bool:
        return self.point.error <= self.options.target

    @property
    def acceptable(self) -> bool:
        return self.point.error <= self.options.acceptable

    def offer(self, kind: Kind, evidence: Evidence) -> Candidate:
        """Have a point or a ray checked, and keep it if it is the best of its sort. The later of two equals wins."""
        assessment = self._judge(kind, evidence)
        candidate = Candidate(kind, evidence, assessment.error, assessment)
        if kind != "optimality":
            self.ray = min(candidate, self.ray, key=lambda ray: (not self._settles(ray), ray.error))
        elif self.point.assessment is None:
            self.point = candidate
        else:
            self.point = min(candidate, self.point, key=self._rank)
        return candidate

    def diverges(self, point: Candidate) -> bool:
        """Whether a nonconvex problem is feasible here, absurdly far out and far down. That point is then the best.

        Its objective may fall along a curve, or by its own curvature, and then there is no ray to prove it unbounded.
        """
        problem, x = self.problem, point.evidence.x
        if x is None or not largest(x) > HUGE or self.acceptable or nonconvexity(problem) is None:
            return False
        objective = problem.c @ x + (0.0 if problem.P is None else x @ (problem.P @ x) / 2)
        if problem.sign * objective < -HUGE_GAIN and point.error_in("componentwise_primal") <= self.options.acceptable:
            self.point, self.diverged = point, True
        return self.diverged

    def report(self, point: Candidate, mu: float, step: float, with_objectives: bool = True) -> None:
        """Record a checked point as the method's next iterate."""
        assert point.assessment is not None
        primal, dual = point.assessment.objective, point.assessment.dual_objective
        self.monitor.report(
            primal_objective=primal if with_objectives and primal is not None else math.nan,
            dual_objective=dual if with_objectives and dual is not None else math.nan,
            primal_residual=point.primal_error,
            dual_residual=point.error_in("dual_equality", "dual_cone"),
            gap=point.error_in("gap"),
            mu=mu,
            step=step,
            assessed=self._assessed,
        )

    def outcome(self, status: Status) -> Outcome:
        """The best point, under this status."""
        return Outcome(status, self.point.evidence, self.diverged)

    def proof(self, kind: Kind, ray: Evidence) -> Outcome | None:
        """The verdict that a ray bears out, if any. That an unbounded problem is feasible is shown afterwards."""
        if self.offer(kind, ray).error > min(self.options.acceptable, ROUGHEST_RAY):
            return None
        if kind == "infeasibility":
            return Outcome("infeasible", ray)
        return Outcome("unbounded", replace(ray, feasible_point=self.point.evidence.x))

    def _settles(self, candidate: Candidate) -> bool:
        return candidate.settled and candidate.error <= self.options.acceptable

    def _rank(self, point: Candidate) -> tuple[float, ...]:
        """Lower is better."""
        if point.assessment is None:
            return 3, math.inf
        if not self._prefer_feasible or point.error <= max(NEARLY_SOLVED, self.options.acceptable):
            return -self._settles(point), *point.assessment.rank
        if point.primal_error <= self.options.target and point.assessment.objective is not None:
            return 1, self.problem.sign * point.assessment.objective
        return 2, point.primal_error
