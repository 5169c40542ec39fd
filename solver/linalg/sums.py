"""Sums of products that do not suffer from cancellation."""

from typing import TypeAlias

import numpy as np

from conewright.solver.arrays import NO_INTS, Floats, Ints
from conewright.solver.linalg.compiled import at, kernel, subroutine

SPLITTER = 2.0**27 + 1  # cuts a double into two halves whose products are exact

Totals: TypeAlias = tuple[Floats, Floats, Floats]  # `Sums`, for a kernel: rounded, what that lost, and the magnitudes


class Sums:
    """Sums of products, as if in twice the precision (Ogita, Rump and Oishi), and the sums of their magnitudes."""

    def __init__(self, first_terms: Floats) -> None:
        self._rounded, self._lost = first_terms.copy(), np.zeros(len(first_terms))
        self.magnitudes = np.abs(first_terms)

    def add(
        self, index: Ints, value: Floats, u: Floats, at_u: Ints, v: Floats | None = None, at_v: Ints = NO_INTS
    ) -> None:
        """sum[index] += value·u[at_u], times v[at_v] if that is given."""
        if len(index):
            _add(self._rounded, self._lost, self.magnitudes, index, value, u, at_u, u if v is None else v, at_v)

    @property
    def totals(self) -> Floats:
        return self._rounded + self._lost


@subroutine(fastmath=False)
def exact_product(a: float, b: float) -> tuple[float, float]:
    """Dekker's product: the rounded value, and what the rounding lost."""
    a_high, b_high = SPLITTER * a - (SPLITTER * a - a), SPLITTER * b - (SPLITTER * b - b)
    a_low, b_low, product = a - a_high, b - b_high, a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


@subroutine(fastmath=False)
def times(term: tuple[float, float], factor: float) -> tuple[float, float]:
    """An exact product, with a third factor."""
    product, lost = exact_product(term[0], factor)
    return product, term[1] * factor + lost


@subroutine(fastmath=False)
def plus(total: tuple[float, float], term: tuple[float, float]) -> tuple[float, float]:
    """Knuth's sum. Each number is a rounded value, and what its roundings have lost."""
    rounded = total[0] + term[0]
    taken = rounded - total[0]
    return rounded, total[1] + ((total[0] - (rounded - taken)) + (term[0] - taken) + term[1])


@subroutine(fastmath=False)
def start_sums(sums: Totals, first_terms: Floats, included: bool) -> None:
    rounded, lost, magnitudes = sums
    for i in range(len(rounded)):
        rounded[i], lost[i] = first_terms[i] if included else 0.0, 0.0
        magnitudes[i] = abs(rounded[i])


@subroutine(fastmath=False)
def add_terms(sums: Totals, sign: float, index: Ints, value: Floats, u: Floats, at_u: Ints) -> None:
    """sum[index] += sign·value·u[at_u]"""
    rounded, lost, magnitudes, factor = at(sums[0], 0), at(sums[1], 0), at(sums[2], 0), at(u, 0)
    for p in range(len(index)):
        i, term = index[p], exact_product(value[p], sign * factor[at_u[p]])
        rounded[i], lost[i] = plus((rounded[i], lost[i]), term)
        magnitudes[i] += abs(term[0])


@subroutine(fastmath=False)
def add_products(
    sums: Totals, sign: float, index: Ints, value: Floats, u: Floats, at_u: Ints, v: Floats, at_v: Ints
) -> None:
    """sum[index] += sign·value·u[at_u]·v[at_v]"""
    rounded, lost, magnitudes = sums
    for p in range(len(index)):
        i, term = index[p], times(exact_product(value[p], sign * u[at_u[p]]), v[at_v[p]])
        rounded[i], lost[i] = plus((rounded[i], lost[i]), term)
        magnitudes[i] += abs(term[0])


@kernel(fastmath=False)
def _add(
    rounded: Floats,
    lost: Floats,
    magnitudes: Floats,
    index: Ints,
    value: Floats,
    u: Floats,
    at_u: Ints,
    v: Floats,
    at_v: Ints,
) -> None:
    if len(at_v):
        add_products((rounded, lost, magnitudes), 1.0, index, value, u, at_u, v, at_v)
    else:
        add_terms((rounded, lost, magnitudes), 1.0, index, value, u, at_u)
