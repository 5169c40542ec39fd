"""Among linear rows that are multiples of each other, keep the tightest; two that meet become an equality.

Such a pair leaves no interior. It is also what a free variable that was split in two looks like in the dual.
"""

from dataclasses import replace

import numpy as np

from conewright.solver.arrays import Floats, Ints, ShortInts
from conewright.solver.linalg.compiled import Pointer, at, kernel, subroutine
from conewright.solver.presolve.form import ConicForm, Layout, Reduced, spread, take_rows

ROUNDING = 1e-14
HASHED_DIGITS = 2.0**24  # a coefficient is hashed to this relative precision, which rounding seldom crosses
HASH_FACTOR = 0x2545F4914F6CDD1D
_DROPPED, _EQUALITY, _INEQUALITY = 0, 1, 2
_WORK_VECTORS = 6


def merge_parallel_rows(form: ConicForm) -> Reduced | None:
    layout, m = form.layout, form.m
    value, work = form.A.value, np.empty((_WORK_VECTORS, layout.linear + 1), np.int64)
    if not _decide(*form.A, form.b, layout.zero, work, np.empty(2 << layout.linear.bit_length(), np.int32)):
        return None
    starts, fate, opposite = work[0], work[1, :-1], work[2, :-1]
    equalities, inequalities = (fate == _EQUALITY).nonzero()[0], (fate == _INEQUALITY).nonzero()[0]
    order = np.concatenate([equalities, inequalities, np.arange(layout.linear, m)])
    A, b = take_rows(form, order)
    reduced = replace(form, A=A, b=b, layout=Layout(len(equalities), len(inequalities), layout.cones))
    low = (opposite >= 0).nonzero()[0]
    high = opposite[low]
    low_lead, high_lead = value[starts[low]], value[starts[high]]

    def undo(x: Floats, z: Floats, weight: float) -> tuple[Floats, Floats]:
        z = spread(z, order, m)
        if len(low):
            multiplier = z[low] * low_lead
            z[low], z[high] = np.maximum(multiplier, 0) / low_lead, np.minimum(multiplier, 0) / high_lead
        return x, z

    return reduced, undo


@kernel(fastmath=False)
def _decide(row: Ints, col: Ints, value: Floats, b: Floats, equalities: int, work: Ints, table: ShortInts) -> bool:
    """Whether any row is dropped. The first three vectors of `work` become the rows' starts, fates and opposites."""
    size = work.shape[1]
    rows, starts, fate, opposite, leader = size - 1, at(work, 0), at(work, size), at(work, 2 * size), at(work, 3 * size)
    for i in range(size):
        starts[i] = 0
    for p in range(len(row)):
        if row[p] >= rows:
            break
        starts[row[p] + 1] = p + 1
    for i in range(rows):
        starts[i + 1] = max(starts[i + 1], starts[i])
    _group(rows, starts, at(col, 0), at(value, 0), leader, table)
    return _keep_tightest(rows, starts, at(value, 0), at(b, 0), equalities, leader, at(work, 4 * size), fate, opposite)


@subroutine
def _group(rows: int, starts: Pointer, col: Pointer, value: Pointer, leader: Pointer, table: ShortInts) -> None:
    """Each row's leader is the first row that is parallel to it, found in a hash table of a power-of-two size."""
    for slot in range(len(table)):
        table[slot] = -1
    for i in range(rows):
        leader[i] = i
        if starts[i] == starts[i + 1]:
            continue
        key, scale = (col[starts[i]] + 1) * HASH_FACTOR, 1.0 / value[starts[i]]
        for p in range(starts[i] + 1, starts[i + 1]):
            unit = value[p] * scale
            digits = np.pi * HASHED_DIGITS * unit / (1 + abs(unit)) if np.isfinite(unit) else 0.0
            key = (key + (col[p] << 27) + int(digits)) * HASH_FACTOR
            key ^= key >> 32
        slot = (key ^ key >> 29) & (len(table) - 1)
        while table[slot] >= 0 and not _parallel(starts, col, value, i, table[slot]):
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot] = i
        leader[i] = table[slot]


@subroutine
def _parallel(starts: Pointer, col: Pointer, value: Pointer, one: int, other: int) -> bool:
    first, second, length = starts[one], starts[other], starts[one + 1] - starts[one]
    if starts[other + 1] - second != length:
        return False
    for k in range(length):
        unit = value[first + k] / value[first]
        if col[first + k] != col[second + k] or not abs(unit - value[second + k] / value[second]) <= ROUNDING * abs(
            unit
        ):
            return False
    return True


@subroutine(fastmath=False)
def _keep_tightest(
    rows: int,
    starts: Pointer,
    value: Pointer,
    b: Pointer,
    equalities: int,
    leader: Pointer,
    tightest: Pointer,
    fate: Pointer,
    opposite: Pointer,
) -> bool:
    """Each row says that its group's expression is at least, or at most, a level; an equality says both.

    Returns whether any row is dropped. Where two meet, the lower stays, and the upper is its `opposite`.
    """
    for i in range(rows):
        fate[i], opposite[i], tightest[2 * i], tightest[2 * i + 1] = _DROPPED, -1, -1, -1
        if starts[i] == starts[i + 1]:
            if b[i] < 0 or (b[i] > 0 and i < equalities):  # an empty row that cannot hold stays, as the proof
                fate[i] = _EQUALITY if i < equalities else _INEQUALITY
            continue
        for side, sign in ((0, 1.0), (1, -1.0)):
            best, lead = tightest[2 * leader[i] + side], value[starts[i]]
            if (i < equalities or sign * lead > 0) and (
                best < 0 or sign * b[i] / lead < sign * b[best] / value[starts[best]]
            ):
                tightest[2 * leader[i] + side] = i
    for group in range(rows):
        low, high = tightest[2 * group], tightest[2 * group + 1]
        for i in (low, high):
            if i >= 0:
                fate[i] = _EQUALITY if i < equalities else _INEQUALITY
        if low != high and min(low, high) >= 0:
            level = b[low] / value[starts[low]]
            if abs(level - b[high] / value[starts[high]]) <= ROUNDING * abs(level):
                fate[low], fate[high], opposite[low] = _EQUALITY, _DROPPED, high
    dropped = False
    for i in range(rows):
        dropped |= fate[i] == _DROPPED
    return dropped
