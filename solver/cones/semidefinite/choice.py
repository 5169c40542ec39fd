"""Which scaling a batch of semidefinite blocks takes."""

import numpy as np

from conewright.solver.arrays import Ints
from conewright.solver.cones.cone import Cone
from conewright.solver.cones.kind import Placement
from conewright.solver.cones.semidefinite.dense_block import is_dense
from conewright.solver.cones.semidefinite.hermitian import embeds_hermitian
from conewright.solver.cones.semidefinite.hermitian_scaling import LargeHermitian
from conewright.solver.cones.semidefinite.hkm_scaling import LargeSemidefinite, sparse_pattern
from conewright.solver.cones.semidefinite.scaling import Semidefinite
from conewright.solver.cones.semidefinite.sparse_factor import with_sparse_factor

CROWDED = 16  # times a block's order: factoring for this many variables dwarfs the cost of either direction
COMPLEX_ORDER = 160  # from here complex products save more than it costs to convert their factors


def cone_for(sizes: Ints, placement: Placement, hkm: bool) -> Cone:
    """With `hkm`, the batch is one large block, which may take that direction."""
    if not hkm:
        return Semidefinite(placement.first_row, sizes)
    first_row, A, b, size = placement.first_row, placement.A(), placement.b, int(sizes[0])
    # Where the Schur complement rules the cost, Nesterov and Todd's direction adds little, and is the more accurate.
    if is_dense(size, A) or np.count_nonzero(np.bincount(A.col)) > CROWDED * size:
        return Semidefinite(first_row, sizes)
    used = b != 0
    used[A.row] = True
    pattern = sparse_pattern(size, used)
    if pattern is not None and (cone := with_sparse_factor(first_row, size, pattern)) is not None:
        return cone
    if size >= COMPLEX_ORDER and embeds_hermitian(size, A, b):
        return LargeHermitian(first_row, size, pattern)
    return LargeSemidefinite(first_row, size, pattern)
