"""From a convex problem to a smaller conic form, and from that form's vectors back to evidence about the problem."""

from collections.abc import Callable
from functools import partial

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.presolve.block_splitting import split_blocks
from conewright.solver.presolve.chordal import Decomposition
from conewright.solver.presolve.chordal.plan import plans_of
from conewright.solver.presolve.chordal.sharing import share_entries
from conewright.solver.presolve.doubletons import substitute_doubletons
from conewright.solver.presolve.dualise import dualise
from conewright.solver.presolve.facial_reduction import reduce_face
from conewright.solver.presolve.far_limits import drop_far_limits
from conewright.solver.presolve.fixed_variables import substitute_fixed_variables
from conewright.solver.presolve.form import ConicForm, Reduced, Undo
from conewright.solver.presolve.hermitian import dualise_hermitian
from conewright.solver.presolve.linear_rules import apply_linear_rules
from conewright.solver.presolve.parallel_rows import merge_parallel_rows
from conewright.solver.presolve.standard_form import StandardForm
from conewright.solver.problem import Problem
from conewright.solver.result import Evidence, Kind

ROUNDS = 6
WORTHWHILE = 0.01  # the share of the rows that a round must remove for another to follow


class Presolved:
    """If `speculative`, also try reductions that usually help but may not hold; `speculated` says whether any did.

    Sparse matrices are decomposed into cliques if `speculative`; or, with more care for accuracy, if `decompose`.
    """

    decomposition: Decomposition | None = None

    def __init__(self, problem: Problem, speculative: bool = False, decompose: bool = False) -> None:
        if (speculative or decompose) and plans_of(problem):
            self.decomposition = Decomposition(problem, careful=not speculative)
            problem = self.decomposition.problem
        self._standard = StandardForm(problem)
        self.form = self._standard.form
        del self._standard.form  # so that it is freed once it has been reduced
        self._undos: list[Undo] = []
        self.speculated = speculative and self._apply(drop_far_limits)
        if not self.form.layout.symmetric and not len(self.form.layout.psd):
            # The middle row of most exponential cones is a fixed 1, which the dual would only converge to.
            self._apply(substitute_fixed_variables)
        if self.form.layout.cones:
            if not self._share_entries():
                self._take_smaller_side()
            self._apply(split_blocks)
        if not self.form.layout.cones:
            self._apply(apply_linear_rules)
            if self._apply(substitute_doubletons):
                self._apply(apply_linear_rules)
        for _ in range(ROUNDS):
            rows = self.form.layout.linear
            self._apply(merge_parallel_rows)
            if not self._apply(substitute_fixed_variables) or self.form.layout.linear > (1 - WORTHWHILE) * rows:
                break
        for _ in range(ROUNDS if speculative and len(self.form.layout.psd) else 0):
            if not self._apply(reduce_face):
                break
            self.speculated = True

    def _share_entries(self) -> bool:
        """If the decomposition's plan says so. The entries to share are those of an inequality's dual."""
        found = self.decomposition
        if found is None or not (found.shared and found.copies):
            return False
        if found.of_inequalities and not self._apply(partial(dualise, insist_on=found.copies)):
            return False
        return self._apply(partial(share_entries, links=found.copies))

    def _take_smaller_side(self) -> None:
        if len(self.form.layout.psd) and self.form.layout.zero > 1:
            # An equation between matrices states each entry twice, and the dual would have a variable for both.
            self._apply(merge_parallel_rows)
        if not self._apply(dualise_hermitian):
            self._apply(dualise)
        if len(self.form.layout.psd):
            self._apply(substitute_doubletons)

    def _apply(self, reduction: Callable[[ConicForm], Reduced | None]) -> bool:
        if (reduced := reduction(self.form)) is not None:
            self.form, undo = reduced
            self._undos.append(undo)
        return reduced is not None

    def evidence(self, kind: Kind, x: Floats, z: Floats) -> tuple[Kind, Evidence]:
        """What a point or ray of `form` shows about the stated problem."""
        if kind != "optimality":
            x, z = (np.zeros_like(x), z) if kind == "infeasibility" else (x, np.zeros_like(z))
            if self.form.dualised:
                kind = "unboundedness" if kind == "infeasibility" else "infeasibility"
        for undo in reversed(self._undos):
            x, z = undo(x, z, float(kind == "optimality"))
        if kind == "unboundedness":
            found = Evidence(x=x)
        else:
            bound_duals, duals = self._standard.duals(z)
            found = Evidence(x=x if kind == "optimality" else None, bound_duals=bound_duals, duals=duals)
        return kind, found if self.decomposition is None else self.decomposition.evidence(found)
