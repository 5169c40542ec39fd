"""The one convergence test. Cheap estimates trigger the full check, and only that check ends the solve."""

import math
from enum import Enum, auto
from functools import cached_property

from conewright.solver.arrays import Floats
from conewright.solver.certificate.assessment import FULL_ACCURACY
from conewright.solver.methods.best import Candidate
from conewright.solver.methods.conic import polish
from conewright.solver.methods.conic.gauge import Reading
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.newton import NewtonSystem
from conewright.solver.methods.conic.records import Records
from conewright.solver.problem import QuadraticBlock
from conewright.solver.result import Kind

POLISH_FROM = 3e-4  # the estimated error at which a linear or quadratic program's active rows are often plain
CHECK_RAYS_FROM = 1e-8
KEEP_RAYS_FROM = 1e-4
NEARLY_ACCEPTABLE = 100  # times `accept`: a careful attempt has every such iterate checked, since estimates run high
BEYOND_ITERATION = 3  # a checked error this many times the estimate comes from presolve or rounding, not from the path
WRONG_GUESS = 1e-3  # a converged point with this error in the stated problem shows that presolve guessed wrong
COSTLY_FLOPS = 1e8  # in one iteration: with more, a retry must be chosen with care, and ends once it is acceptable
CENTRING_STEPS = 8
SETTLING_STEPS = 5
POLISHED = 1e-10  # the backward error of a polished point; the polish sees to the equations that have real terms

IMPROVEMENT = 0.8  # an iteration that cuts no error to this share of its best is idle
FAR_FROM_SOLVED = 0.1
SPENT = 1e-2  # complementarity this far below the error cannot pull the residuals down any more
# The idle iterations that are allowed:
PATIENCE_WHEN_ACCEPTABLE, PATIENCE_WHEN_SPENT, PATIENCE = 2, 6, 25
MOST_INACCURATE_STEPS = 5


class State(Enum):
    FOLLOWING = auto()  # on the way to a solution or a ray
    CENTRING = auto()  # good enough, but a quadratic row's dual is exact only on the central path
    SETTLING = auto()  # good enough, but the residuals should go down to rounding
    SOLVED = auto()
    FOUND_RAY = auto()
    STALLED = auto()
    REFUTED = auto()  # solved, but the answer shows that a speculative reduction does not hold
    UNBALANCED = auto()  # solved in norm, but some equations with small terms are not; other units are the cure

    @cached_property
    def final(self) -> bool:
        return self not in (State.FOLLOWING, State.CENTRING, State.SETTLING)


class Progress:
    """If `careful`, the certificate sees every iterate that is nearly good. If `insist`, a point is not good enough
    until it is settled, or a few more steps have failed to settle it."""

    def __init__(self, system: NewtonSystem, records: Records, target: float, careful: bool, insist: bool) -> None:
        self._system, self._model, self._records, self._best = system, system.model, records, records.best
        self._target, self._accept, self._careful = target, records.best.options.acceptable, careful
        self._insist = (insist or self._model.polyhedral) and target <= FULL_ACCURACY
        quadratic_rows = any(isinstance(block, QuadraticBlock) for block in self._best.problem.blocks)
        self._centring_steps, self._settling_steps = CENTRING_STEPS * quadratic_rows, SETTLING_STEPS
        self._costly = system.flops >= COSTLY_FLOPS and not (
            self._model.polyhedral or len(records.presolved.form.layout.psd)
        )
        self._stall = StallWatch()
        self._point: tuple[Floats, Floats] | None = None  # the best by estimate, unless it has been submitted
        self._ray: tuple[Kind, Floats, Floats] | None = None
        self._point_is_latest = self._factored = False
        self._notable_error = max(
            target, POLISH_FROM * self._model.polyhedral, NEARLY_ACCEPTABLE * self._accept * careful
        )
        self.state = State.FOLLOWING

    def judge(self, iterate: Iterate, reading: Reading) -> State:
        accurate, stall = iterate.accurate, self._stall
        self._remember(iterate, reading)
        stall.observe(reading, accurate)
        state = State.FOLLOWING
        if reading.error <= self._notable_error or self.state is State.CENTRING:
            state = self._judge_point(iterate, reading)
        # Once the steps are inaccurate, a ray in curved cones gains more from its polish than from more of them.
        check_from = CHECK_RAYS_FROM if accurate or self._model.polyhedral else KEEP_RAYS_FROM
        if reading.ray_error <= check_from and state in (State.FOLLOWING, State.SETTLING):
            state = self._judge_ray(iterate, reading)
        if not stall.advanced and not state.final and state is not State.CENTRING:
            # Until a linear or quadratic program is polished, even slow steps cost less than a fresh start.
            unpolished = self._model.polyhedral and self._insist and accurate
            if stall.stalled(reading, self._best.acceptable or (stall.point_error <= self._accept and not unpolished)):
                state = State.STALLED
        self.state, self._factored = state, True
        return state

    def _remember(self, iterate: Iterate, reading: Reading) -> None:
        """An iterate's vectors last for one more step, so the best's are copied only if the next is no better."""
        if reading.error < self._stall.point_error:
            self._point, self._point_is_latest = (iterate.x, iterate.z), True
        elif self._point_is_latest and self._point is not None:
            self._point, self._point_is_latest = (self._point[0].copy(), self._point[1].copy()), False
        if reading.ray_error < KEEP_RAYS_FROM and reading.ray_error < self._stall.ray_error:
            self._ray = reading.ray, iterate.x.copy(), iterate.z.copy()

    def _judge_point(self, iterate: Iterate, reading: Reading) -> State:
        converged = reading.error <= self._target or self.state is State.CENTRING
        if self._model.polyhedral and reading.error <= max(POLISH_FROM, self._target):
            if self._solved_by_polish(iterate, reading, eager=converged):
                return State.SOLVED
        elif converged and self._insist and self._factored:
            polished = polish.onto_equations(self._system, iterate)
            if polished is not None and self._good_enough(self._submit(*polished), reading):
                return State.SOLVED
        if not converged:
            if self._careful and reading.error <= NEARLY_ACCEPTABLE * self._accept:
                self._submit(iterate.x, iterate.z)
            return State.FOLLOWING

        self._point, point = None, self._submit(iterate.x, iterate.z)
        if self._good_enough(point, reading):
            return State.SOLVED
        # What is left of the start's residuals can be large beside an equation's own terms. One projection removes it.
        if point.error > self._accept and self._factored and not (self._insist or self._model.polyhedral):
            polished = polish.onto_equations(self._system, iterate)
            if polished is not None and self._good_enough(self._submit(*polished), reading):
                return State.SOLVED
        if self._unbalanced():
            return State.UNBALANCED
        if point.error > self._target and self._centring_steps:
            self._centring_steps -= 1
            return State.CENTRING
        if self._best.acceptable and self._insist:
            self._settling_steps -= 1
            return State.SETTLING if self._settling_steps >= 0 else State.STALLED
        return self._unless_refuted(point.error_in("primal_equality", "primal_cone", "dual_equality", "gap"))

    def _unbalanced(self) -> bool:
        point = self._best.point.assessment
        return self._costly and point is not None and point.normwise_error <= self._accept < point.error

    def _solved_by_polish(self, iterate: Iterate, reading: Reading, eager: bool) -> bool:
        """The move onto the optimal face is reported as the last step."""
        polished = polish.onto_optimal_face(self._system, iterate, eager)
        if polished is None or not self._good_enough(point := self._submit(*polished), reading, POLISHED):
            return False
        if not self._best.monitor.must_stop():
            self._best.report(point, mu=0.0, step=1.0)
        return True

    def _good_enough(self, point: Candidate, reading: Reading, backward: float = 0.0) -> bool:
        assert point.assessment is not None
        if point.error > self._accept or (self._insist and not point.settled and point.assessment.backward > backward):
            return False
        return point.error <= self._target or (
            BEYOND_ITERATION * reading.error < point.error and not self._centring_steps
        )

    def _judge_ray(self, iterate: Iterate, reading: Reading) -> State:
        polished = polish.onto_ray(self._system, iterate, reading.ray, reading.ray_error)
        ray = self._records.submit(reading.ray, *self._model.unscaled(*polished))
        if not ray.settled:
            ray = self._submit_ray() or ray
        if ray.error <= self._accept and ray.settled:
            return State.FOUND_RAY
        return self._unless_refuted(ray.error_in("dual_equality" if ray.kind == "infeasibility" else "primal_cone"))

    def _unless_refuted(self, normwise_error: float) -> State:
        refuted = self._records.presolved.speculated and normwise_error > max(WRONG_GUESS, self._accept)
        return State.REFUTED if refuted else State.FOLLOWING

    def _submit(self, x: Floats, z: Floats) -> Candidate:
        return self._records.submit("optimality", *self._model.unscaled(x, z))

    def _submit_ray(self) -> Candidate | None:
        ray, self._ray = self._ray, None
        return None if ray is None else self._records.submit(ray[0], *self._model.unscaled(*ray[1:]))

    def submit_best(self) -> None:
        """Unless the certificate has accepted something, let it see the best that it has not."""
        del self._system  # the certificate needs its memory
        if self.state not in (State.SOLVED, State.FOUND_RAY):
            self._submit_ray()
            if self._point is not None:
                self._submit(*self._point)
        if self.state in (State.STALLED, State.FOLLOWING) and self._unbalanced():  # FOLLOWING, if a step failed
            self.state = State.UNBALANCED


class StallWatch:
    """Counts the iterations that bring neither a solution nor a ray nearer."""

    def __init__(self) -> None:
        self.point_error = self.ray_error = math.inf  # the least estimates so far
        self._point_mark = self._ray_mark = self._mu_mark = math.inf
        self._idle = self._inaccurate = 0
        self.advanced = False  # at the last iterate, so that it has not stalled

    def observe(self, reading: Reading, accurate: bool) -> None:
        error, ray_error = reading.error, reading.ray_error
        if error < self.point_error:
            self.point_error = error
        if ray_error < self.ray_error:
            self.ray_error = ray_error
        self._idle += 1
        if error < IMPROVEMENT * self._point_mark or ray_error < IMPROVEMENT * self._ray_mark:
            self._point_mark, self._ray_mark, self._idle = self.point_error, self.ray_error, 0
        # A relative gap stays near 1 for as long as the gap is larger than the objective, however well things go.
        far = self.point_error > FAR_FROM_SOLVED and reading.complementarity > FAR_FROM_SOLVED
        if far and reading.mu < self._mu_mark / 2:
            self._mu_mark, self._idle = reading.mu, 0
        self._inaccurate = 0 if accurate or not self._idle else self._inaccurate + 1
        self.advanced = not self._idle and error < math.inf

    def stalled(self, reading: Reading, acceptable: bool) -> bool:
        spent = reading.complementarity < SPENT * reading.error and reading.ray_error > SPENT
        patience = PATIENCE_WHEN_ACCEPTABLE if acceptable else PATIENCE_WHEN_SPENT if spent else PATIENCE
        return self._idle >= patience or self._inaccurate >= MOST_INACCURATE_STEPS or reading.error == math.inf
