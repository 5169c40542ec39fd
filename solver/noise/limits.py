"""Limits such as 5.6e-17, which are what rounding left of a zero.

Taken at their word, they can make equalities that repeat each other inconsistent. A limit can also be small because of
its units, so it counts as noise only if it is tiny in itself, and at rounding's level beside the constants of the
constraints that it is connected with, in units that balance their coefficients.
"""

from dataclasses import replace

import numpy as np

from conewright.solver.arrays import NO_INTS, Floats, Ints, Mask, largest_by
from conewright.solver.certificate.statement import statement_of
from conewright.solver.cones.check import BOUNDS
from conewright.solver.noise.wording import listed
from conewright.solver.problem import LinearBlock, Problem

TINY = 1e-9  # what rounding can leave of terms up to about a million
BESIDE_OTHERS = 1e-13
# What is left when terms cancel exactly has only a few binary digits, and so can be recognised at a larger size.
FEW_DIGITS, BESIDE_OTHERS_WITH_FEW_DIGITS = 8, 1e-10


def without_noise_in_limits(problem: Problem) -> Problem:
    linear = {index: block for index, block in enumerate(problem.blocks) if isinstance(block, LinearBlock)}
    owners: list[Problem | LinearBlock] = [problem, *linear.values()]
    sizes = np.abs(np.concatenate([limit for owner in owners for limit in (owner.lower, owner.upper)]))
    if np.count_nonzero(sizes <= TINY) == np.count_nonzero(sizes == 0):
        return problem
    rows, noise = statement_of(problem).rows, _noise(problem)
    block_of_noise = rows.block[rows.cone[noise]]
    blocks, bounds, warnings = list(problem.blocks), (problem.lower, problem.upper), []
    for index in sorted({*block_of_noise.tolist()} & {BOUNDS, *linear}):
        chosen, owner = noise[block_of_noise == index], linear.get(index, problem)
        size = largest_by(rows.stated_row[chosen], rows.constant[chosen], len(owner.lower))
        lower, upper = (np.where(np.abs(limit) <= size, 0.0, limit) for limit in (owner.lower, owner.upper))
        if index == BOUNDS:
            bounds, where = (lower, upper), f"the bounds of {listed('variable', size > 0)}"
        else:
            blocks[index] = LinearBlock(linear[index].A, lower, upper, owner.name)
            where = f"{listed('row', size > 0)} of blocks[{index}]"
        warnings.append(
            f"Limits of at most {size.max():.1e} in {where} are only rounding noise, and are taken as zero."
        )
    if not warnings:
        return problem
    return replace(
        problem, lower=bounds[0], upper=bounds[1], blocks=tuple(blocks), warnings=(*problem.warnings, *warnings)
    )


def has_few_digits(numbers: Floats) -> Mask:
    return np.ldexp(np.frexp(numbers)[0], FEW_DIGITS) % 1 == 0


@np.errstate(all="ignore")
def _noise(problem: Problem) -> Ints:
    """The certificate's rows that have such a constant."""
    from conewright.solver.units.balance import comparable_constants  # loads the compiler

    rows = statement_of(problem).rows
    sizes, varying = np.abs(rows.constant), np.bincount(rows.terms.row, minlength=len(rows.cone)) > 0
    tiny, solid = ((sizes > 0) & (sizes <= TINY)).nonzero()[0], ((sizes > TINY) & varying).nonzero()[0]
    if not len(solid):
        return NO_INTS
    logs, part = comparable_constants(problem)
    # The lower quartile stands for a part's constants, since far limits can be most of them.
    solid = solid[np.lexsort((logs[solid], part[solid]))]
    first, stop = (part[solid].searchsorted(part[tiny], side) for side in ("left", "right"))
    typical = np.where(stop > first, logs[solid.take(first + (stop - first - 1) // 4, mode="clip")], -np.inf)
    few_digits = has_few_digits(sizes[tiny])
    ceiling = np.log2(np.where(few_digits, BESIDE_OTHERS_WITH_FEW_DIGITS, BESIDE_OTHERS))
    # A row without variables has no units to compare in, so there only the digits can tell.
    return tiny[np.where(varying[tiny], logs[tiny] <= typical + ceiling, few_digits & (sizes[tiny] <= BESIDE_OTHERS))]
