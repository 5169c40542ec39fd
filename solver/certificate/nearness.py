"""For each part, the share of their terms that its slacks and slopes amount to, from about 0 to 1.

Slacks and slopes do not depend on the origin, and terms grow with its distance. With times near 1.7e9 seconds and
slacks of minutes, this is about 1e-7, and sizes that are multiplied by it are again minutes. A variable has the
largest share of its rows. A part has the mean of its variables', weighted by what they are worth to the objective.
"""

import numpy as np

from conewright.solver.arrays import Floats, Mask
from conewright.solver.certificate.residuals import Point, Stationarity
from conewright.solver.cones.check_scalars import greater, lesser, share
from conewright.solver.linalg.compiled import at, kernel

LEAST_NEARNESS = 1e-8  # at the default `accept`, sizes are never cut below 1e-14 of the terms


def nearness(point: Point, stationarity: Stationarity | None = None) -> Floats:
    """Without duals to say what the variables are worth, a part has the largest of their shares."""
    n, parts = len(point.x), point.flat.parts
    of_rows, of_variables, counted = point.statement.sizes(np.abs(point.values)), np.zeros(n), np.zeros(n, bool)
    _shares_of_slacks(point, of_rows, of_variables, counted)
    if stationarity is None:
        equations = (np.zeros(n),) * 3
    else:
        equations = stationarity.gradient, stationarity.gradient_magnitudes, stationarity.term_magnitudes
    near = np.zeros(parts)
    _nearness(point, *equations, of_variables, counted, np.zeros((2, parts)), near)
    return near


@kernel(fastmath=False)
def _shares_of_slacks(point: Point, of_rows: Floats, of_variables: Floats, counted: Mask) -> None:
    """`of_rows` comes with the sizes of the slacks. A variable is `counted` if it is in a row that tells anything."""
    inequality, curved, sizes = point.flat.inequality, point.flat.curved_row, point.sizes
    magnitudes, term_magnitudes = point.magnitudes, point.term_magnitudes
    for i in range(len(of_rows)):
        if curved[i]:  # not the slack's share of the tangent: at the centre of a ball, that is 1 wherever the origin is
            of_rows[i] = share(magnitudes[i], term_magnitudes[i])
        else:
            of_rows[i] = share(of_rows[i] * inequality[i], sizes[i])
    (row, col, _), of_row, of_variable = point.jacobian, at(of_rows, 0), at(of_variables, 0)
    for p in range(len(row)):
        of_variable[col[p]] = greater(of_variable[col[p]], abs(of_row[row[p]]))
        counted[col[p]] |= inequality[row[p]] | curved[row[p]]


@kernel(fastmath=False)
def _nearness(
    point: Point,
    gradient: Floats,
    gradient_magnitudes: Floats,
    equation_magnitudes: Floats,
    of_variables: Floats,
    counted: Mask,
    sums: Floats,
    near: Floats,
) -> None:
    x, curved, part_of_variable = point.x, point.flat.curved_variable, point.flat.part_of_variable
    whole, weighted = at(sums, 0), at(sums, len(near))
    for j in range(len(x)):
        part, own = part_of_variable[j], of_variables[j]
        if curved[j]:
            own = greater(own, share(abs(gradient[j]), gradient_magnitudes[j]))
        worth = (counted[j] | curved[j]) * abs(x[j]) * equation_magnitudes[j]
        near[part] = greater(near[part], own)
        whole[part] += worth
        weighted[part] += worth * own
    for part in range(len(near)):
        found = share(weighted[part], whole[part]) if whole[part] > 0 else near[part]
        near[part] = lesser(greater(found, LEAST_NEARNESS), 1.0)
