"""The contract of the factorisations."""

from abc import abstractmethod

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.linalg.panel import PivotRule
from conewright.solver.linalg.structures import Structure


class Factoriser(Structure):
    """LDL' of a symmetric quasi-definite matrix.

    Python calls `factor` and `solve`. A kernel has the matrix's array attached once; it then fills that array, and
    calls `refactor` and `solve_in_place`.
    """

    _D: Floats
    _attached: bool

    @property
    def pivots(self) -> Floats:
        """D, in the order of the matrix's rows. Its signs give the inertia when nothing was repaired."""
        return self._D

    def attach(self, values: Floats) -> None:
        """Take this array as the matrix from now on, and allocate the factor."""
        raise NotImplementedError

    @abstractmethod
    def refactor(self, rule: PivotRule) -> int:
        """Returns the number of pivots that were repaired."""

    @abstractmethod
    def solve_in_place(self, b: Floats) -> None: ...

    def factor(self, values: Floats, rule: PivotRule = PivotRule()) -> int:
        self.attach(values)
        return self.refactor(rule)

    def solve(self, rhs: Floats) -> Floats:
        if rhs.shape != self._D.shape or not self._attached:
            raise ValueError("solve needs a factorisation, and one number for each row")
        self.solve_in_place(solution := np.array(rhs, np.float64))
        return solution
