"""Where the iteration starts."""

import math

import numpy as np

from conewright.solver.arrays import Floats, largest
from conewright.solver.cones.cone import Move
from conewright.solver.linalg.compiled import part
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.vectors import add, assign, combine, fill, inner
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.model import Model
from conewright.solver.methods.conic.newton import NewtonSystem, direction_in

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
        system.factor(start.scaling, 1.0)
        if _LeastSquaresStart(system, *centre).place(start):
            return start
    inside = start.place(0.0, *centre, kappa=1.0)
    assert inside
    return start


class _LeastSquaresStart(Structure):
    """Mehrotra's start: the shortest s and z that meet the equations, moved inside by amounts that balance them."""

    _system: NewtonSystem
    _s_centre: Floats
    _z_centre: Floats
    _directions: Floats

    def __init__(self, system: NewtonSystem, s_centre: Floats, z_centre: Floats) -> None:
        self._system, self._s_centre, self._z_centre = system, s_centre, z_centre
        self._directions = np.empty(2 * (system.model.n + 4 * len(s_centre)))

    @method
    def place(self, start: Iterate) -> bool:
        """The system has been factored with the iterate's scaling, which is the centre's."""
        system, model, size = self._system, start.model, len(self._directions) // 2
        x, s, z, s_centre, z_centre = start.x, start.s, start.z, self._s_centre, self._z_centre
        of_primal, of_dual = part(self._directions, 0, size), part(self._directions, size, 2 * size)
        primal, dual = direction_in(of_primal, len(x)), direction_in(of_dual, len(x))
        gradient, no_target = start.dual_residual, part(s, 0, 0)
        fill(0.0, gradient)
        system.find_direction(gradient, model.b, no_target, of_primal)
        assign(1.0, primal.dx, x)
        assign(1.0, model.c, gradient)
        model.P.add_product(x, gradient)
        system.find_direction(gradient, system.zeros, no_target, of_dual)

        # A step from the centre along a vector ends where it has used up that vector's most negative eigenvalue.
        steps = start.scaling.limits(Move(primal.move.ds, primal.move.primal, dual.move.dual), 1 / LEAST_SHIFT)
        combine(1.0, primal.move.ds, OVERSHOOT / steps[0], s_centre, s)
        combine(1.0, dual.dz, OVERSHOOT / steps[1], z_centre, z)
        shift = OVERSHOOT * inner(s, z)
        s_shift, z_shift = shift / inner(z, s_centre), shift / inner(s, z_centre)
        add(s_shift, s_centre, s)
        add(z_shift, z_centre, z)
        if not start.scaling.reset(s, z):
            return False
        start.kappa = start.scaling.gap / model.degree
        start.measure()
        return math.isfinite(start.gap + start.x_norm)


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
