"""What the conic method keeps from one solve to the next: the form, its scaling, and the Newton matrix's analysis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from conewright.solver.arrays import Floats, Ints, Mask, largest, same_arrays
from conewright.solver.linalg import SparseLDL
from conewright.solver.methods.conic.attempt import newton_system
from conewright.solver.methods.conic.reduced_system import ReducedSystem
from conewright.solver.methods.conic.strategy import FAST
from conewright.solver.monitor import Monitor
from conewright.solver.presolve.form import ConicForm
from conewright.solver.presolve.unreduced import Unreduced
from conewright.solver.problem import Problem

MOST_DRIFT = 16.0  # the factor by which the constants or the objective may change before the form is scaled again


class Workspace:
    """Each part is kept only if what it was made from is found to be the same, so any problem may follow any other."""

    def __init__(self) -> None:
        self._unreduced: Unreduced | None = None
        self._scaled: tuple[ConicForm, ReducedSystem] | None = None  # a system, and the form that it was built for
        self._analysed: tuple[tuple[NDArray[Any], ...], SparseLDL] | None = None

    def load(self, problem: Problem, monitor: Monitor) -> tuple[Unreduced, ReducedSystem]:
        """Raises MemoryLimitError."""
        self._unreduced = Unreduced(problem, self._unreduced)
        form = self._unreduced.form
        if self._scaled is not None and _same_matrices(self._scaled[0], form) and not _drifted(self._scaled[0], form):
            system = self._scaled[1]
            system.model.renew(form)
            system.renew()
        else:
            self._scaled = None  # before its successor takes memory
            built = newton_system(form, FAST, monitor, self._analyse)
            assert isinstance(built, ReducedSystem)
            self._scaled = form, (system := built)
        return self._unreduced, system

    def _analyse(self, row: Ints, col: Ints, signs: Floats, first: Mask) -> SparseLDL:
        pattern = row, col, signs, first
        if self._analysed is None or not same_arrays(self._analysed[0], pattern):
            self._analysed = pattern, SparseLDL.from_entries(*pattern)
        return self._analysed[1]


def _same_matrices(old: ConicForm, new: ConicForm) -> bool:
    """Whether they have the same cones, the same A, and the same pattern of P and of the matrices' constants."""
    if old.A is new.A and old.b is new.b and old.layout is new.layout:  # only the objective was changed
        return same_arrays(old.P[:2], new.P[:2])

    def outline(form: ConicForm) -> tuple[object, ...]:
        layout = form.layout
        return form.n, form.dualised, layout.zero, layout.nonnegative, [segment.kind for segment in layout.cones]

    def arrays(form: ConicForm) -> list[NDArray[Any]]:
        cones = [array for segment in form.layout.cones for array in (segment.sizes, segment.parameters)]
        return [*form.A, *form.P[:2], *cones, np.flatnonzero(form.b[form.layout.psd_starts[0] :])]

    return outline(old) == outline(new) and same_arrays(arrays(old), arrays(new))


def _drifted(old: ConicForm, new: ConicForm) -> bool:
    for before, now in ((old.b, new.b), (old.c, new.c), (old.P.value, new.P.value)):
        if now is not before and max(sizes := (largest(before), largest(now))) > MOST_DRIFT * min(sizes):
            return True
    return False
