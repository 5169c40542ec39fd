"""The primal-dual path-following iteration. Equations are numbered as in docs/conic-method.md."""

from collections.abc import Callable
from typing import NamedTuple

from conewright.solver.methods.conic.directions import Linearisation
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.newton import NewtonSystem
from conewright.solver.methods.conic.step import Stepper
from conewright.solver.methods.conic.strategy import Strategy


class Verdict(NamedTuple):
    """What the convergence test makes of an iterate."""

    stop: bool
    hold_tau: bool = False  # the residuals are far behind the gap, so the next step should remove them whole
    centre_only: bool = False  # the point is good enough, but must be brought nearer to the central path
    near_ray: bool = False


def follow_path(system: NewtonSystem, strategy: Strategy, iterate: Iterate, test: Callable[[Iterate], Verdict]) -> None:
    """Mehrotra's predictor-corrector method on the homogeneous self-dual embedding.

    Raises ArithmeticError or LinAlgError when rounding leaves no step to take.
    """
    newton = Linearisation(system, strategy)
    stepper = Stepper(newton)
    while True:
        # Test.
        verdict = test(iterate)
        if verdict.stop:
            return

        # Scale: factor the Newton matrix (9), with the scaling W of (s, z).
        newton.factor_at(iterate, verdict.hold_tau)

        if verdict.centre_only:
            direction = newton.centring()
        else:
            # Predict: aim at μ = 0. The further that direction can go, the less centring is needed (6).
            affine = newton.predictor()
            sigma = newton.centring_weight(affine)

            # Correct: aim at σμ, less the predictor's second-order term (7). Then try for a longer step.
            direction = newton.corrector(affine, sigma)
            direction = newton.with_centrality_correctors(direction, sigma)

        # Step most of the way to the boundary, and divide by τ (8). Find the new residuals (3) and μ.
        iterate = stepper.take(direction, verdict.near_ray)
