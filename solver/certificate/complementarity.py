"""Whether some constraint is plainly slack although its dual plainly matters.

The gap is one sum for a whole part. Beside a cost of 1e9, a variable of cost 1 can be anywhere at no harm to that sum,
held in place by the dual of a constraint that it does not touch. So each cone is also looked at alone, by three shares:

- its slack: y·v beside the terms of that product;
- its dual: the largest share that it has in the equation of a variable with a cost;
- its rows: 1 if they have a constant, and otherwise the largest share that their variables have in such a row.

At an optimum one of the first two is zero. Near one, both may be the square root of the gap, so the error is the cube
of the least share: at the default `accept`, that share may be 1%.
"""

from conewright.solver.arrays import Floats
from conewright.solver.certificate.residuals import Stationarity
from conewright.solver.cones.check_scalars import greater, lesser, share
from conewright.solver.linalg.compiled import at, subroutine

NEGLIGIBLE = 1e-4  # its cube is below any error that matters


@subroutine(fastmath=False)
def complementarity_error(stationarity: Stationarity, products: Floats, column_sizes: Floats) -> float:
    """`products` has |y·v| for each of the statement's pieces."""
    point, duals, flat, pieces = stationarity.point, stationarity.duals, stationarity.point.flat, len(products)
    point.begin_pass()
    of_slack, of_dual, of_rows = point.zeros(pieces), point.zeros(pieces), point.zeros(pieces)
    piece_of_row, constant, sizes = at(flat.piece_of_row, 0), at(flat.rows.constant, 0), at(point.sizes, 0)
    copies, dual_sizes, inequality = flat.rows.copies, duals.sizes, flat.rows.inequality
    for i in range(len(copies)):
        of_slack[piece_of_row[i]] += copies[i] * dual_sizes[i] * sizes[i] * inequality[i]
        if constant[i] != 0:
            of_rows[piece_of_row[i]] = 1.0
    worst = 0.0
    for piece in range(pieces):
        terms = of_slack[piece]
        of_slack[piece] = share(products[piece] * (terms > 0), terms)
        worst = greater(worst, of_slack[piece])
    if worst <= NEGLIGIBLE:
        return 0.0

    (row, col, slope), x = point.jacobian, at(point.x, 0)
    anchoring = point.zeros(len(point.x))  # each variable's largest share in a row that has a constant
    for p in range(len(row)):
        i, j = row[p], col[p]
        anchoring[j] = greater(anchoring[j], abs(share(slope[p] * x[j] * (constant[i] != 0), sizes[i])))
    c, curved, y, column_size = at(flat.c, 0), flat.curved_variable, at(duals.weighted, 0), at(column_sizes, 0)
    for p in range(len(row)):
        i, j, piece = row[p], col[p], piece_of_row[row[p]]
        costed = greater(1.0 * (c[j] != 0), anchoring[j] if curved[j] else 0.0)  # a square at zero costs nothing
        of_dual[piece] = greater(of_dual[piece], lesser(abs(share(slope[p] * y[i], column_size[j])), costed))
        of_rows[piece] = greater(of_rows[piece], anchoring[j])
    worst = 0.0
    for piece in range(pieces):
        worst = greater(worst, lesser(of_slack[piece], lesser(of_dual[piece], of_rows[piece])))
    return worst**3
