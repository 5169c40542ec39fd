"""Array types, and the small array operations that several layers need."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
ShortInts: TypeAlias = NDArray[np.int32]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse array; SciPy ships no types

NO_INTS: Ints = np.zeros(0, np.int64)
NO_FLOATS: Floats = np.zeros(0)


def largest(values: Floats) -> float:
    """The infinity norm, 0 for an empty array."""
    if not values.size:
        return 0.0
    sizes = np.abs(values)
    return float(sizes.item(sizes.argmax()))  # as `max`, NaN included, at half its cost on a short array


def offsets(counts: Ints) -> Ints:
    """Where each of consecutive runs of these lengths starts, then where the last one ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.add.accumulate(counts, out=starts[1:])
    return starts


def pieces(vector: Floats, edges: Sequence[int]) -> list[Floats]:
    """Views from each edge to the next."""
    return [vector[start:stop] for start, stop in pairwise(edges)]


def sum_by(index: Ints, values: Floats, size: int) -> Floats:
    """result[i] is the sum of the values whose index is i."""
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def largest_by(index: Ints, values: Floats, size: int) -> Floats:
    """result[i] is the largest magnitude among the values whose index is i, or 0."""
    if size == 1:
        return np.array([largest(values)])
    result = np.zeros(size)
    np.maximum.at(result, index, np.abs(values))
    return result


def row_of_entries(matrix: Sparse) -> Ints:
    """The row of each stored entry of a CSR matrix."""
    return np.arange(len(matrix.indptr) - 1).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def same_arrays(these: Sequence[NDArray[Any]], those: Sequence[NDArray[Any]]) -> bool:
    """Whether each holds the same numbers as its counterpart."""
    return all(
        one is other or (one.shape == other.shape and not np.count_nonzero(one != other))
        for one, other in zip(these, those, strict=True)
    )
