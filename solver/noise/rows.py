"""Rows that are nothing but rounding, such as the imaginary part of a product that is real in exact arithmetic.

Scaled up and enforced, such a row is a constraint that nobody meant. A row can also be small because of its units, so
it counts as noise only if it is tiny in itself, is at rounding's level beside every column that it touches, and has no
constant that would give it a scale.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import scipy.sparse as sp

from conewright.solver.arrays import Floats, Mask, Sparse, largest_by, row_of_entries
from conewright.solver.certificate.statement import statement_of
from conewright.solver.cones.check import BOUNDS
from conewright.solver.noise.limits import has_few_digits
from conewright.solver.noise.wording import listed
from conewright.solver.problem import LinearBlock, Problem

TINY = 1e-11  # no larger coefficient is noise: that leaves a row in units of 1e-9 alone
SMALL = 1e-6  # unless the row's digits show it, as where the terms that cancelled were large
BESIDE_LARGEST = 1e-14  # of the largest other coefficient in the same column: some fifty roundings
BESIDE_SMALLEST = 1e-11  # and of the smallest one that is not tiny itself
APART = 1e4  # times the terms of a row of noise: the least that any other row's may be


def without_noise_in_rows(problem: Problem) -> Problem:
    blocks, warnings, P = list(problem.blocks), [], problem.P
    linear = {index: block for index, block in enumerate(blocks) if isinstance(block, LinearBlock)}
    small = {index: block for index, block in linear.items() if _has_small_row(block.A)}
    for index, noise in _noise(problem, linear, small).items() if small else ():
        block = linear[index]
        lower, upper = (np.where(noise & np.isfinite(limit), 0.0, limit) for limit in (block.lower, block.upper))
        blocks[index] = LinearBlock(_only(block.A, ~noise[row_of_entries(block.A)]), lower, upper, block.name)
        warnings.append(_warning(noise, f"blocks[{index}]"))
    if P is not None and np.count_nonzero(np.abs(P.data) <= BESIDE_LARGEST) and (noise := _noise_in_curvature(P)).any():
        P = _only(P, ~noise[row_of_entries(P)] & ~noise[P.indices])
        warnings.append(_warning(noise, "P"))
    return replace(problem, blocks=tuple(blocks), P=P, warnings=(*problem.warnings, *warnings)) if warnings else problem


@np.errstate(all="ignore")
def _noise(problem: Problem, linear: dict[int, LinearBlock], small: dict[int, LinearBlock]) -> dict[int, Mask]:
    """The rows of noise in each block that has any. Only those with a `small` row can."""
    units, largest = cache(lambda: _natural_sizes(problem)), cache(lambda: _largest_in_columns(problem))
    ceilings = cache(lambda: _noise_ceilings(problem, units()))
    suspects = {}
    for index, block in small.items():
        tiny, cancelled = _rows_below(block, TINY), _rows_below(block, SMALL) & _of_few_digits(block.A)
        if tiny.any():
            tiny &= _all_below(block.A, ceilings())
        if cancelled.any():
            cancelled &= _all_below(block.A, BESIDE_LARGEST * largest())
        if (found := tiny | cancelled).any():
            suspects[index] = found
    return _standing_apart(linear, suspects, units()) if suspects else {}


def _has_small_row(A: Sparse) -> bool:
    """Whether some row has coefficients, and none but small ones."""
    small = (np.abs(A.data) <= SMALL).nonzero()[0]
    if not len(small):
        return False
    row = A.indptr.searchsorted(small, "right") - 1
    return bool(np.count_nonzero(np.bincount(row)[row] == A.indptr[row + 1] - A.indptr[row]))


def _natural_sizes(problem: Problem) -> Floats:
    """The size that the data suggest for each variable."""
    from conewright.solver.units.balance import from_data  # loads the compiler

    return from_data(problem).variables.units


def _standing_apart(linear: dict[int, LinearBlock], suspects: dict[int, Mask], units: Floats) -> dict[int, Mask]:
    """Those with terms far below every other row's. Where rows come in all sizes, the least are only in small units."""
    least_other, sizes = np.inf, {}
    for index, block in linear.items():
        A = block.A
        sizes[index] = own = largest_by(row_of_entries(A), A.data * units[A.indices], A.shape[0])
        others = own[~suspects[index]] if index in suspects else own
        least_other = min(least_other, others[others > 0].min(initial=np.inf))
    noise = {index: found & (APART * sizes[index] <= least_other) for index, found in suspects.items()}
    return {index: found for index, found in noise.items() if found.any()}


def _rows_below(block: LinearBlock, ceiling: float) -> Mask:
    """Those with no larger coefficient, and limits no larger than a hundred of their own."""
    sizes = largest_by(row_of_entries(block.A), block.A.data, block.A.shape[0])
    found = (sizes > 0) & (sizes <= ceiling) & (np.isfinite(block.lower) | np.isfinite(block.upper))
    for limit in (block.lower, block.upper):
        found &= np.isinf(limit) | (np.abs(limit) <= np.minimum(100 * sizes, ceiling))
    # An inequality with a limit of its own is in tiny units, unless that limit is plainly what a cancellation left.
    limits = np.where(np.isfinite(block.lower), block.lower, block.upper)[found]
    found[found] = (block.lower == block.upper)[found] | has_few_digits(limits)
    return found


def _of_few_digits(A: Sparse) -> Mask:
    """The rows in which at least two small coefficients, and a third of all, are what an exact cancellation leaves."""
    row, small = row_of_entries(A), (A.data != 0) & (np.abs(A.data) <= SMALL)
    few = np.bincount(row[small][has_few_digits(A.data[small])], minlength=A.shape[0])
    return few >= np.maximum(np.diff(A.indptr) / 3, 2)


def _largest_in_columns(problem: Problem) -> Floats:
    _, col, value = statement_of(problem).rows.terms
    return largest_by(col, value, problem.n)


def _noise_ceilings(problem: Problem, units: Floats) -> Floats:
    """For each variable, the largest coefficient that its column shows to be noise.

    A variable that is in no other row is measured by its bounds, and in its own units if these are near 1.
    """
    rows = statement_of(problem).rows
    row, col, value = rows.terms
    in_blocks = (rows.block[rows.cone[row]] != BOUNDS) & (value != 0)
    solid = in_blocks & (largest_by(row, value, len(rows.cone)) > TINY)[row] & (np.abs(value) > TINY)
    largest, inverse_smallest = (largest_by(col[solid], part, problem.n) for part in (value[solid], 1 / value[solid]))
    ceilings = np.minimum(
        BESIDE_LARGEST * largest, BESIDE_SMALLEST / np.maximum(inverse_smallest, np.finfo(float).tiny)
    )
    # A tiny row with a real constant shows that its variables are large, and so that tiny coefficients matter.
    alone = largest == 0
    alone[col[in_blocks & (np.abs(rows.constant[row]) > TINY)]] = False
    bounds = np.abs([np.where(np.isfinite(limit), limit, 0.0) for limit in (problem.lower, problem.upper)]).max(axis=0)
    ceilings = np.where(alone & (bounds > 0), BESIDE_LARGEST / np.maximum(bounds, 1), ceilings)
    # Nor is a coefficient tiny if it only makes up for a variable that the data show to be huge.
    return np.minimum(ceilings, TINY / units)


def _all_below(A: Sparse, ceilings: Floats) -> Mask:
    return np.bincount(row_of_entries(A)[np.abs(A.data) > ceilings[A.indices]], minlength=A.shape[0]) == 0


@np.errstate(all="ignore")
def _noise_in_curvature(P: Sparse) -> Mask:
    """Rows that keep P from being semidefinite, and are at rounding's level beside the diagonal of their columns."""
    row, col, size, diagonal = row_of_entries(P), P.indices, np.abs(P.data), P.diagonal()
    tiny = largest_by(row, size, len(diagonal)) <= BESIDE_LARGEST
    across = ~tiny[col] & (size > 0)
    indefinite = np.bincount(row[across & (size**2 > diagonal[row] * diagonal[col])], minlength=len(tiny)) > 0
    solid = np.bincount(row[across & (size > BESIDE_LARGEST * np.abs(diagonal[col]))], minlength=len(tiny)) > 0
    return tiny & indefinite & ~solid


def _only(matrix: Sparse, kept: Mask) -> Sparse:
    result = sp.csr_array((matrix.data * kept, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
    result.eliminate_zeros()
    return result


def _warning(noise: Mask, place: str) -> str:
    return (
        f"The coefficients in {listed('row', noise)} of {place} are only rounding noise beside the others of the same "
        "variables, and are taken as zero."
    )
