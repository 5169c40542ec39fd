"""The memory that the certificate needs for a problem's matrices, however little a method needs."""

import numpy as np

from conewright.solver.errors import MemoryLimitError
from conewright.solver.problem import Problem, SemidefiniteBlock

WHOLE_ENTRY_BYTES = 32  # a dual, a slack, and the copies that their eigenvalues take


def require_room_to_certify(problem: Problem, memory: float, whole_dual_entries: float) -> None:
    """Raises MemoryLimitError. The duals that are not factors have at most `whole_dual_entries` between them."""
    blocks = [block for block in problem.blocks if isinstance(block, SemidefiniteBlock)]
    needed = float(WHOLE_ENTRY_BYTES * sum(block.size**2 for block in blocks))
    if needed > memory and WHOLE_ENTRY_BYTES * whole_dual_entries < needed:
        needed = max(WHOLE_ENTRY_BYTES * whole_dual_entries, sum(map(_slack_bytes, blocks)))
    if needed > memory:
        raise MemoryLimitError(needed, memory)


def _slack_bytes(block: SemidefiniteBlock) -> float:
    from conewright.solver.cones.semidefinite.sparse_check import SparsePattern, is_sparse  # loads the compiler

    parts = [block.F0, block.F, *([] if block.K is None else [block.K])]
    places = np.concatenate([np.arange(block.size) * (block.size + 1), *(p.row * block.size + p.col for p in parts)])
    row, col = np.divmod(np.unique(places), block.size)
    if is_sparse(block.size, len(row)):
        return SparsePattern(block.size, row, col).bytes
    return WHOLE_ENTRY_BYTES * block.size**2
