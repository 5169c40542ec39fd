"""Whether an answer is so large that the problem's constants are lost in its errors.

Where the feasible set would reach to infinity, any point far enough along that direction has a small backward error,
even if no point is feasible: P ⪰ εI is missed by all of ε, but that is nothing beside a P of 1e15·ε. Such a point
shows only that the direction exists. The same goes for duals that dwarf the costs.
"""

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.certificate.residuals import Stationarity
from conewright.solver.cones.check_scalars import greater, share
from conewright.solver.linalg.compiled import kernel, subroutine

DISCERNIBLE = 10.0  # a constant counts if it is this many times the error
LEAST_ERROR = 1e-14  # the rounding of the data, and of an eigenvalue


def swamped(stationarity: Stationarity, cone_errors: Floats, primal_error: float, dual_error: float) -> bool:
    """For any one cone, or for the whole of a part. The errors are shares of the whole terms."""
    of_cones, of_parts = np.zeros(len(cone_errors)), np.zeros((2, stationarity.point.flat.parts))
    return _swamped(stationarity, cone_errors, primal_error, dual_error, of_cones, of_parts)


@kernel(fastmath=False)
def _swamped(
    stationarity: Stationarity,
    cone_errors: Floats,
    primal_error: float,
    dual_error: float,
    of_cones: Floats,
    of_parts: Floats,
) -> bool:
    """Finds the largest share that a constant has of its row, in each cone and each part; and a cost, likewise."""
    flat, constants, costs = stationarity.point.flat, of_parts[0], of_parts[1]
    constant, sizes, cone, part_of_row = flat.constant, stationarity.point.sizes, flat.cone, flat.part_of_row
    for i in range(len(constant)):
        own = abs(share(constant[i], sizes[i]))
        of_cones[cone[i]] = greater(of_cones[cone[i]], own)
        constants[part_of_row[i]] = greater(constants[part_of_row[i]], own)
    c, magnitudes, part_of_variable = flat.c, stationarity.term_magnitudes, flat.part_of_variable
    for j in range(len(c)):
        costs[part_of_variable[j]] = greater(costs[part_of_variable[j]], abs(share(c[j], magnitudes[j])))
    found = False
    for k in range(len(of_cones)):
        found |= _lost(of_cones[k], cone_errors[k])
    for part in range(flat.parts):
        found |= _lost(constants[part], primal_error) | _lost(costs[part], dual_error)
    return found


@subroutine(fastmath=False)
def _lost(largest_share: float, error: float) -> bool:
    return (largest_share > 0) & (largest_share <= DISCERNIBLE * (error + LEAST_ERROR))
