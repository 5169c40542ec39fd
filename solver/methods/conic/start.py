"""Where the iteration starts."""

import math

import numpy as np

from conewright.solver.arrays import Floats, largest
from conewright.solver.cones.cone import Move
from conewright.solver.cones.product import ProductScaling
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.model import Model
from conewright.solver.methods.conic.newton import NewtonSystem

LEAST_SHIFT = 1e-4
OVERSHOOT = 1.5  # each shift is this many times what is needed

# A warm start adds a share of the centre to an earlier answer, in units in which the data are near 1.
LEAST_SHARE, MOST_SHARE = 1e-3, 10.0
RESIDUAL_SHARE = 0.1  # times the largest residual
CLEARANCE = 2.0  # times what brings the answer back to the cones' boundary


def starting_point(model: Model, system: NewtonSystem) -> Iterate:
    """A nonsymmetric cone's scaling is only good near the central path, so with any of those the start is on it."""
    start, centre = Iterate(model), model.centre()
    if model.cones and model.symmetric and start.scaling.reset(*centre):
        x, s, z = _least_squares_start(model, system, start.scaling, *centre)
        if start.place(x, s, z) and math.isfinite(start.gap + start.x_norm):
            return start
    inside = start.place(0.0, *centre, kappa=1.0)
    assert inside
    return start


def _least_squares_start(
    model: Model, system: NewtonSystem, scaling: ProductScaling, s_centre: Floats, z_centre: Floats
) -> tuple[Floats, Floats, Floats]:
    """Mehrotra's start: the shortest s and z that meet the equations, moved inside by amounts that balance them."""
    system.factor(scaling, 1.0)
    primal = system.direction_for(np.zeros(model.n), model.b)
    dual = system.direction_for(model.dual_residual(primal.dx, system.zeros), system.zeros)
    # A step from the centre along a vector ends where it has used up that vector's most negative eigenvalue.
    steps = np.array(scaling.limits(Move(primal.move.ds, primal.move.primal, dual.move.dual), 1 / LEAST_SHIFT))
    s, z = primal.move.ds + OVERSHOOT / steps[0] * s_centre, dual.dz + OVERSHOOT / steps[1] * z_centre
    shift = OVERSHOOT * s.dot(z)
    return primal.dx, s + shift / z.dot(s_centre) * s_centre, z + shift / s.dot(z_centre) * z_centre


def warm_point(model: Model, x: Floats, z: Floats) -> Iterate | None:
    """An earlier answer, moved into the cones along the central path's direction; None if it is too far off.

    An answer lies on the boundary, where no step can be taken. Skajaa, Andersen and Ye mix it with the cold start in a
    fixed proportion. Here the cold start's share follows the residuals that the new data leave, so that these and μ
    start in balance, as the embedding then keeps them.
    """
    s, start = model.slack(x), Iterate(model)
    residual = max(largest(s[: model.equalities]), largest(model.dual_residual(x, z)))
    s[: model.equalities] = 0
    s_centre, z_centre = model.centre()
    share = max(RESIDUAL_SHARE * residual, LEAST_SHARE)
    while share <= MOST_SHARE:
        if start.scaling.reset(s + share / CLEARANCE * s_centre, z + share / CLEARANCE * z_centre):
            inside = start.place(x, s + share * s_centre, z + share * z_centre, None if model.degree else share)
            return start if inside else None
        share *= 2
    return None
