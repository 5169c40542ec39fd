"""Leave out limits so distant that they only stand for infinity, such as ±1e12 on every variable.

This is a guess, not an equivalence: the certificate still checks them, and the caller must solve again if they bind.
"""

import math
from dataclasses import replace

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask
from conewright.solver.linalg.compiled import at, kernel
from conewright.solver.presolve.form import ConicForm, Reduced, spread, take_rows

FAR = 1e6  # times the distance that the other constraints ask the variables to move, or times 1 if that is less


def drop_far_limits(form: ConicForm) -> Reduced | None:
    layout, A = form.layout, form.A
    far = np.zeros(layout.linear + len(layout.starts) - 1, bool)
    if not _mark_far(A.row, A.value, form.b, layout.zero, layout.starts, len(layout.soc), far):
        return None
    rows, m = np.flatnonzero(np.repeat(~far, layout.lengths)), form.m
    A, b = take_rows(form, rows)

    def undo(x: Floats, z: Floats, weight: float) -> tuple[Floats, Floats]:
        return x, spread(z, rows, m)

    return replace(form, A=A, b=b, layout=layout.only(~far)), undo


@kernel
def _mark_far(row: Ints, value: Floats, b: Floats, equalities: int, starts: Ints, second_order: int, far: Mask) -> bool:
    """Whether any cone is far, where each linear row is a cone. Only inequalities and second-order cones can be."""
    greatest, small = 0.0, 0
    for i in range(len(b)):
        greatest = max(greatest, abs(b[i]))
    for p in range(len(value)):
        small += FAR * abs(value[p]) <= greatest
    if not small:
        return False
    linear, needed, farthest, entry_row, entry_value = starts[0], 1.0, 0.0, at(row, 0), at(value, 0)
    for marking in (False, True):  # the first pass finds the distance that is needed
        p = 0
        for cone in range(len(far)):
            head, stop = (cone, cone + 1) if cone < linear else (starts[cone - linear], starts[cone - linear + 1])
            coefficient, constant, room = 0.0, abs(b[head]), b[head]
            while p < len(row) and entry_row[p] < stop:
                coefficient, p = max(coefficient, abs(entry_value[p])), p + 1
            if coefficient == 0:
                continue
            if cone >= linear:
                tail = 0.0
                for i in range(head + 1, stop):
                    constant, tail = max(constant, abs(b[i])), tail + b[i] * b[i]
                room -= math.sqrt(tail)  # that the origin has
            if equalities <= cone < linear + second_order and room > constant / 2:
                farthest = max(farthest, room / coefficient)
                far[cone] = marking and room / coefficient > FAR * needed
            else:
                needed = max(needed, constant / coefficient)
        if farthest <= FAR * needed:
            return False
    return True
