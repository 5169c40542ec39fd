"""Removing the residuals that are left near a solution, down to rounding, with the factorisation at hand.

A linear or quadratic program is polished onto its optimal face (Mehrotra and Ye): the rows that seem active are made
equalities and the other duals zero. The Newton matrix near the solution is a good preconditioner for those equations.
With curved cones the point is only projected onto the linear equations, and keeps its gap.
"""

import math

import numpy as np

from conewright.solver.arrays import Floats, Mask, largest
from conewright.solver.cones.product import ProductScaling
from conewright.solver.methods.conic.face import ROUNDING, Face
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.model import NEGLIGIBLE
from conewright.solver.methods.conic.newton import NO_TARGET, NewtonSystem, direction_in
from conewright.solver.result import Kind

UNIMPORTANT = 1e-12  # the weight of the equations that a ray need not meet
MOST_WILD = 3  # a predictor that is wild in more rows than this is not yet a guide


def onto_optimal_face(system: NewtonSystem, iterate: Iterate, eager: bool = True) -> tuple[Floats, Floats] | None:
    """x and z; or None if it is too early to tell which rows are active. Unless `eager`, any sign of that is enough."""
    system.factor(iterate.scaling, iterate.dual_scale)
    face = Face(system)
    if face.predict(iterate) > MOST_WILD and not eager:
        return None
    return (face.x, face.z) if face.settle(face.new_workspace()) else None


def onto_face(system: NewtonSystem, x: Floats, z: Floats, active: Mask) -> tuple[Floats, Floats] | None:
    """From x and z that are near the solution with these rows active, by the factorisation at hand."""
    face = _face_at(system, x, z)
    face.active[:] = active
    return (face.x, face.z) if face.settle(face.new_workspace()) else None


def onto_equations(system: NewtonSystem, iterate: Iterate) -> tuple[Floats, Floats] | None:
    """x and z, by the factorisation of the iterate before; or None if the projection leaves the cones."""
    model, vector = system.model, system.new_direction()
    system.find_direction(iterate.dual_residual, iterate.primal_residual, NO_TARGET, vector)
    dx, dz, move = direction_in(vector, model.n)
    if ProductScaling.at(model.cones, iterate.s + move.ds, iterate.z + dz) is None:
        return None
    of_variables, of_rows = model.measure_terms(iterate.x, iterate.z, np.empty(model.n + model.m))
    system.refine(vector, 1.0, ROUNDING * of_variables, ROUNDING * of_rows)
    return iterate.x + dx, iterate.z + dz


def onto_ray(system: NewtonSystem, iterate: Iterate, kind: Kind, error: float) -> tuple[Floats, Floats]:
    """x and z, with what b and c leave in the ray's equations removed. `error` is the share that this amounts to."""
    model, x, s, z = system.model, iterate.x, iterate.s, iterate.z
    system.factor(iterate.scaling, iterate.dual_scale)
    farkas = kind == "infeasibility"
    if not model.polyhedral:
        dual = iterate.dual_residual - model.c - iterate.Px if farkas else iterate.Px
        dx, dz, _ = system.direction_for(dual, system.zeros if farkas else iterate.primal_residual - model.b)
        return x + dx, z + dz
    # The ray's own entries have grown by 1/error beside the others, so the geometric mean parts them.
    ray = z if farkas else s
    grown = np.abs(ray) > math.sqrt(error) * largest(z if farkas else x)
    active = grown if farkas else ~grown
    active[: model.equalities] = True
    face = _face_at(system, 0.0, z * active) if farkas else _face_at(system, x, 0.0)
    face.active[:] = active
    model.measure_terms(face.x, face.z, face.sizes)
    face.sizes += NEGLIGIBLE * math.sqrt(error) * largest(face.unknowns)
    face.sizes[slice(model.n, None) if farkas else slice(model.n)] /= UNIMPORTANT
    face.solve(False, face.new_workspace())
    return face.x, face.z


def _face_at(system: NewtonSystem, x: Floats | float, z: Floats | float) -> Face:
    face = Face(system)
    face.x[:], face.z[:] = x, z
    return face
