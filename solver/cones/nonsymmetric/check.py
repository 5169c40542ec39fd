"""What the checks of the exponential and power cones share. Each dual cone is a linear image of its cone."""

from abc import abstractmethod

import numpy as np

from conewright.solver.arrays import Floats, Mask
from conewright.solver.cones.check import VectorCheck


class TripleCheck(VectorCheck):
    """Cones of three rows. The one at the place `support` cannot matter unless the other two do.

    With one support, a change of units multiplies all three rows alike, which maps any cone onto itself.
    """

    @abstractmethod
    def depths(self, v: Floats) -> Floats:
        """About how far inside each cone v lies, where it does."""

    @abstractmethod
    def from_dual(self, duals: Floats) -> Floats:
        """A vector that is in the cones exactly where these are in the dual cones."""

    def margins(self, v: Floats, enough: Floats) -> Floats:
        outside = self.violations(v, np.ones(len(v)))
        return np.where(outside == 0, self.depths(v), -outside)

    def dual_margins(self, duals: Floats) -> Floats:
        return super().dual_margins(self.from_dual(duals))

    def dual_violations(self, duals: Floats, kept: Mask) -> Floats:
        image = self.from_dual(duals * kept)
        return self.violations(image, self.sizes(np.abs(image)))


def by_place(v: Floats) -> Floats:
    """The first row of every cone, then the second, then the third."""
    return v.reshape(-1, 3).T
