"""Naming the places where noise was found."""

from conewright.solver.arrays import Mask

MOST_NAMED = 5


def listed(noun: str, chosen: Mask) -> str:
    """Such as "row 3", or "rows 0, 1, 2, 5, 8 and 12 more"."""
    numbers = chosen.nonzero()[0]
    more = f" and {len(numbers) - MOST_NAMED:,} more" if len(numbers) > MOST_NAMED else ""
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:MOST_NAMED].tolist()))}{more}"
