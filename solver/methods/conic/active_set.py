"""A linear or quadratic program, from an earlier answer's active rows.

After a small change to the data the same rows are usually active, or nearly. With a guess at them the optimality
conditions are linear equations, and their solution shows what was wrong with the guess: an active row with a negative
dual leaves, and a row that is violated joins. That is the primal-dual active-set method of Hintermüller, Ito and
Kunisch. It need not converge, so it is given up as soon as it makes no progress.
"""

import numpy as np

from conewright.solver.arrays import Floats, Mask
from conewright.solver.cones.product import ProductScaling
from conewright.solver.methods.best import Candidate
from conewright.solver.methods.conic import polish
from conewright.solver.methods.conic.gauge import Gauge
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.model import Model
from conewright.solver.methods.conic.newton import NewtonSystem
from conewright.solver.methods.conic.records import Records

# In the Newton matrix, z/s is this for an active row, which makes it an equality; and its inverse for any other.
STIFFNESS = 1e10
WRONG_SIGN = 1e-9  # a slack or a dual below minus this is no mere error of the solve. The data are near 1
REMNANT = 1e-5  # a dual this small beside its slack is what an interior-point method left of a zero
MOST_ROUNDS = 6
BARELY = 1e-30


def solve_by_active_set(system: NewtonSystem, records: Records, x: Floats, z: Floats) -> Candidate | None:
    """The checked point at which the guesses came to rest, if they did. Each round is reported as an iteration."""
    model, monitor = system.model, records.best.monitor
    slack = model.slack(x)
    active = (z > np.maximum(WRONG_SIGN, REMNANT * slack)) if z.any() else (slack < WRONG_SIGN)
    active[: model.equalities] = True
    _report(model, records, x, z, slack, step=0.0)
    wrong_before = model.m + 1
    # A linear program's equations are singular unless the rows of a vertex are active, so one guess is all it gets.
    for _ in range(MOST_ROUNDS if model.quadratic else 1):
        if monitor.must_stop():
            break
        x, z = _solve_with(system, active, x, z * active, slack)
        slack = model.slack(x)
        _report(model, records, x, z, slack, step=1.0)
        wrong = np.where(active, z, slack) < -WRONG_SIGN
        wrong[: model.equalities] = False
        if not wrong.any():
            polished = polish.onto_face(system, x, z, active)
            return polished and records.submit("optimality", *model.unscaled(*polished))
        if np.count_nonzero(wrong) > wrong_before:
            break
        active, wrong_before = active ^ wrong, int(np.count_nonzero(wrong))
    return None


def _solve_with(system: NewtonSystem, active: Mask, x: Floats, z: Floats, slack: Floats) -> tuple[Floats, Floats]:
    """One Newton step toward Px + c = A'z, with the active rows' slacks and the other rows' duals at zero."""
    model = system.model
    root = np.where(active, STIFFNESS**0.5, STIFFNESS**-0.5)
    scaling = ProductScaling.at(model.cones, 1 / root, root)
    assert scaling is not None
    system.factor(scaling, 1.0)
    dx, dz, _ = system.direction_for(model.dual_residual(x, z), active * slack)
    return x + dx, (z + dz) * active


def _report(model: Model, records: Records, x: Floats, z: Floats, slack: Floats, step: float) -> None:
    """As an iterate whose s and z are just inside the cones, so that a wrong sign shows as a residual."""
    if not records.best.monitor.is_watched:
        records.best.monitor.count_iteration()
        return
    inequality = np.arange(model.m) >= model.equalities
    s, z = np.where(inequality, np.maximum(slack, BARELY), 0.0), np.where(inequality, np.maximum(z, BARELY), z)
    if (iterate := Iterate.at(model, x, s, z, kappa=0.0)) is None:
        raise FloatingPointError("the point is not finite")
    records.report(Gauge(model).read(iterate), step)
