"""For each part, the share of their terms that its slacks and slopes amount to, from about 0 to 1.

Slacks and slopes do not depend on the origin, and terms grow with its distance. With times near 1.7e9 seconds and
slacks of minutes, this is about 1e-7, and sizes that are multiplied by it are again minutes. A variable has the
largest share of its rows. A part has the mean of its variables', weighted by what they are worth to the objective.
"""

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.certificate.residuals import Point, Stationarity
from conewright.solver.cones.check_scalars import greater, lesser, raise_to, share
from conewright.solver.linalg.compiled import Pointer, at, kernel, subroutine

LEAST_NEARNESS = 1e-8  # at the default `accept`, sizes are never cut below 1e-14 of the terms


def nearness(point: Point, stationarity: Stationarity | None = None) -> Floats:
    """Without duals to say what the variables are worth, a part has the largest of their shares."""
    if stationarity is None:
        equations = (np.zeros(len(point.x)),) * 3
    else:
        equations = stationarity.gradient, stationarity.gradient_magnitudes, stationarity.term_magnitudes
    _nearness(point, *equations, near := np.zeros(point.flat.parts))
    return near


@kernel(fastmath=False)
def _nearness(point: Point, gradient: Floats, gradient_magnitudes: Floats, magnitudes: Floats, near: Floats) -> None:
    """`magnitudes` are those of the terms of each variable's equation."""
    x, curved, part_of_variable = point.x, point.flat.curved_variable, point.flat.part_of_variable
    point.begin_pass()
    of_variables, counted = _shares_of_slacks(point)
    whole, weighted = point.zeros(len(near)), point.zeros(len(near))
    for j in range(len(x)):
        part, own = part_of_variable[j], of_variables[j]
        if curved[j]:
            own, counted[j] = greater(own, share(abs(gradient[j]), gradient_magnitudes[j])), 1.0
        worth = counted[j] * abs(x[j]) * magnitudes[j]
        raise_to(at(near, 0), part, own)
        whole[part] += worth
        weighted[part] += worth * own
    for part in range(len(near)):
        found = share(weighted[part], whole[part]) if whole[part] > 0 else near[part]
        near[part] = lesser(greater(found, LEAST_NEARNESS), 1.0)


@subroutine(fastmath=False)
def _shares_of_slacks(point: Point) -> tuple[Pointer, Pointer]:
    """For each variable, the largest share of its rows; and 1 if it is in any row that tells something, or else 0."""
    inequality, curved, values, sizes = point.flat.rows.inequality, point.flat.curved_row, point.values, point.sizes
    slacks, shares, telling = point.three_vectors(len(values))
    for i in range(len(values)):
        slacks[i] = abs(values[i])
    point.flat.constraints.sizes(slacks, shares)
    for i in range(len(values)):
        telling[i] = inequality[i] | curved[i]
        if curved[i]:  # not the slack's share of the tangent: at the centre of a ball, that is 1 wherever the origin is
            shares[i] = share(point.magnitudes[i], point.term_magnitudes[i])
        else:
            shares[i] = abs(share(shares[i] * inequality[i], sizes[i]))
    of_variables, counted, (row, col, _) = point.zeros(len(point.x)), point.zeros(len(point.x)), point.jacobian
    of_row, tells = at(shares, 0), at(telling, 0)
    for p in range(len(row)):
        i, j = row[p], col[p]
        of_variables[j], counted[j] = greater(of_variables[j], of_row[i]), max(counted[j], tells[i])
    return of_variables, counted
