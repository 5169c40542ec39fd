"""Every kind of cone, in the order of their rows in the standard form."""

from conewright.solver.cones.exponential.description import EXPONENTIAL
from conewright.solver.cones.kind import ConeKind
from conewright.solver.cones.nonnegative.description import NONNEGATIVE
from conewright.solver.cones.power.description import POWER
from conewright.solver.cones.second_order.description import SECOND_ORDER
from conewright.solver.cones.semidefinite.description import SEMIDEFINITE

__all__ = ["EXPONENTIAL", "KINDS", "NONNEGATIVE", "POWER", "SECOND_ORDER", "SEMIDEFINITE", "kind_of", "register"]

# Linear rows come first, and matrices last: presolve relies on both.
KINDS: list[ConeKind] = [NONNEGATIVE, SECOND_ORDER, EXPONENTIAL, POWER, SEMIDEFINITE]


def kind_of(block_type: str) -> ConeKind | None:
    """The cone that a block of this type states; None for "quad", which is no cone."""
    for kind in KINDS:
        if block_type in kind.block_types:
            return kind
    return None


def register(kind: ConeKind) -> None:
    """Add a kind that is defined elsewhere, for this process."""
    for block_type in kind.block_types:
        if block_type == "quad" or kind_of(block_type) is not None:
            raise ValueError(f"the block type {block_type!r} is taken")
    KINDS.insert(KINDS.index(SEMIDEFINITE), kind)
