"""What a method asks of the retries around it."""

from typing import Literal, NamedTuple, TypeAlias

# A problem's numbers, in groups. The size of a row or a column is that of its largest coefficient, and a variable's
# curvature is the root of its entry on P's diagonal. The objective's c and P are each a group.
Numbers: TypeAlias = Literal[
    "coefficients", "row sizes", "column sizes", "constants", "greatest constant", "objective", "curvatures"
]


class Needs(NamedTuple):
    """The defaults suit a method that scales nothing by itself.

    A problem is balanced before the first run if any group in `near_one` lies further from 1 than `tame` powers of two.

    A method that `reaches_rounding` normally leaves no error but rounding. Any other point of its is a sign of a hard
    problem, and is looked into: on the face of forced zeros, in other units, and in double-double arithmetic.
    """

    near_one: tuple[Numbers, ...] = ("coefficients", "constants", "objective")
    tame: float = 4.0
    reaches_rounding: bool = False
