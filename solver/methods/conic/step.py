"""From a direction to the next point: refine it, and go most of the way to the boundary."""

from conewright.solver.linalg.compiled import subroutine
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.vectors import combine
from conewright.solver.methods.conic.directions import Linearisation, Trial
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.newton import direction_in

TO_BOUNDARY = 0.99  # the share of the longest step that is taken
# After a short step a matrix must stay well clear of the boundary, or all the next steps are short too.
TO_BOUNDARY_WHEN_BLOCKED = 0.5
BACKTRACK = 0.8  # of a step that turns out to leave a cone
SHORTEST = 1e-7
INEXACT = 1e-3  # the error allowed in a direction, as a share of the residual that it is to remove
GAP_SHARE_NEAR_RAY = 1e-8  # there the gap grows with the ray, and would excuse errors that spoil it
TINY = 1e-150  # keeps an allowance positive, and its square too


class Stepper(Structure):
    _newton: Linearisation
    _next: Iterate
    _dual_goal: float  # the errors that are allowed in the direction at hand
    _primal_goal: float

    def __init__(self, newton: Linearisation) -> None:
        self._newton, self._next = newton, Iterate(newton.system.model)

    def take(self, trial: Trial, near_ray: bool) -> Iterate:
        """The next iterate, which overwrites the one before the last. Raises FloatingPointError if there is none."""
        newton = self._newton
        if (error := self._complete(trial, near_ray)) > 1:
            theta = trial.residual_share + trial.t
            error = newton.system.refine(trial.direction, theta, self._dual_goal, self._primal_goal)
            newton.find_longest_steps(trial)
        self._advance(trial, error <= 1)
        reached, self._next = self._next, newton.iterate
        return reached

    @method
    def _complete(self, trial: Trial, near_ray: bool) -> float:
        """Give the trial its whole direction, and return that one's error."""
        iterate, system = self._newton.iterate, self._newton.system
        gap = iterate.scaling.gap * (GAP_SHARE_NEAR_RAY if near_ray else 1.0)
        self._dual_goal = _allowance(iterate.dual_norm, gap, iterate.x_norm)
        self._primal_goal = _allowance(iterate.primal_norm, gap, iterate.z_norm)
        system.complete(trial.unknowns, trial.direction)
        return system.error(trial.direction, trial.residual_share + trial.t, self._dual_goal, self._primal_goal)

    @method
    def _advance(self, trial: Trial, accurate: bool) -> None:
        old, new = self._newton.iterate, self._next
        dx, dz, move = direction_in(trial.direction, len(old.x))
        fraction = TO_BOUNDARY
        if old.model.semidefinite:
            fraction = TO_BOUNDARY_WHEN_BLOCKED + (TO_BOUNDARY - TO_BOUNDARY_WHEN_BLOCKED) * trial.shorter
        primal_step, dual_step = min(1.0, fraction * trial.primal), min(1.0, fraction * trial.dual)
        while min(primal_step, dual_step) > SHORTEST:
            primal, dual = trial.at_unit_tau(primal_step), trial.at_unit_tau(dual_step)
            combine(1.0, old.s, primal, move.ds, new.s)
            combine(1.0, old.z, dual, dz, new.z)
            if new.scaling.follow(old.scaling, move, primal, dual, new.s, new.z):
                combine(1.0, old.x, primal, dx, new.x)
                new.kappa = old.kappa + min(primal, dual) * trial.d_kappa
                new.step_length, new.accurate = min(primal_step, dual_step), accurate
                new.measure()
                return
            primal_step, dual_step = BACKTRACK * primal_step, BACKTRACK * dual_step
        raise FloatingPointError("no step stays inside the cones")


@subroutine
def _allowance(residual: float, gap: float, multiplier: float) -> float:
    """An error is harmless if it is small beside the residual, or adds little to the duality gap."""
    return INEXACT * (residual + gap / (1 + multiplier)) + TINY
