"""Whether an answer is so large that the problem's constants are lost in its errors.

Where the feasible set would reach to infinity, any point far enough along that direction has a small backward error,
even if no point is feasible: P ⪰ εI is missed by all of ε, but that is nothing beside a P of 1e15·ε. Such a point
shows only that the direction exists. The same goes for duals that dwarf the costs.
"""

from conewright.solver.arrays import Floats
from conewright.solver.certificate.residuals import Stationarity
from conewright.solver.cones.check_scalars import greater, raise_to, share
from conewright.solver.linalg.compiled import subroutine

DISCERNIBLE = 10.0  # a constant counts if it is this many times the error
LEAST_ERROR = 1e-14  # the rounding of the data, and of an eigenvalue


@subroutine(fastmath=False)
def swamped(stationarity: Stationarity, cone_errors: Floats, primal_error: float, dual_error: float) -> bool:
    """For any one cone, or for the whole of a part. The errors are shares of the whole terms."""
    point, flat = stationarity.point, stationarity.point.flat
    # The largest share that a constant has of its row, in each cone and in each part; and that of a cost, likewise.
    point.begin_pass()
    of_cones = point.zeros(len(cone_errors))
    of_parts, costs = point.zeros(flat.parts), point.zeros(flat.parts)
    constant, sizes, cone, part_of_row = flat.rows.constant, point.sizes, flat.rows.cone, flat.part_of_row
    for i in range(len(constant)):
        own = abs(share(constant[i], sizes[i]))
        of_cones[cone[i]] = greater(of_cones[cone[i]], own)
        raise_to(of_parts, part_of_row[i], own)
    c, magnitudes, part_of_variable = flat.c, stationarity.term_magnitudes, flat.part_of_variable
    for j in range(len(c)):
        raise_to(costs, part_of_variable[j], abs(share(c[j], magnitudes[j])))
    found = False
    for k in range(len(cone_errors)):
        found |= _lost(of_cones[k], cone_errors[k])
    for part in range(flat.parts):
        found |= _lost(of_parts[part], primal_error) | _lost(costs[part], dual_error)
    return found


@subroutine(fastmath=False)
def _lost(largest_share: float, error: float) -> bool:
    return (largest_share > 0) & (largest_share <= DISCERNIBLE * (error + LEAST_ERROR))
