"""Exponential cones: x ≤ y·log(w/y) with y, w > 0; or y = 0, x ≤ 0 and w ≥ 0.

x and y are in the same units. w may be in units of its own, since multiplying it by t only adds y·log t to x.
"""

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.check import Needs, ratio
from conewright.solver.cones.nonsymmetric.check import TripleCheck, by_place


class ExponentialCheck(TripleCheck):
    support = 1

    def from_dual(self, duals: Floats) -> Floats:
        u, v, w = by_place(duals)
        return np.column_stack([u - v, -u, w]).ravel()

    def depths(self, v: Floats) -> Floats:
        x, y, w = by_place(v)
        return np.maximum(np.minimum(_largest_x(y, w) - x, np.minimum(y, w)), 0)

    def sizes(self, magnitudes: Floats) -> Floats:
        """A change of w by a share ε does what a change of x by εy does."""
        sizes = magnitudes.copy()
        sizes[0::3] += magnitudes[1::3]
        return sizes

    def violations(self, v: Floats, sizes: Floats) -> Floats:
        """Raise y and w to zero. Then lower x, or raise w, or move to the face y = 0, whichever costs least."""
        (x, y, w), (x_size, y_size, w_size) = by_place(v), by_place(sizes)
        negative = np.maximum(ratio(np.maximum(-y, 0), y_size), ratio(np.maximum(-w, 0), w_size))
        y, w = np.maximum(y, 0), np.maximum(w, 0)
        by_lowering = ratio(np.maximum(x - _largest_x(y, w), 0), x_size)
        least_w = np.where(y > 0, np.maximum(y * np.exp(x / y), np.finfo(float).tiny), np.inf)
        by_raising = ratio(np.maximum(least_w - w, 0), w_size)
        by_face = np.maximum(ratio(y, y_size), ratio(np.maximum(x, 0), x_size))
        return np.maximum(negative, np.minimum(by_lowering, np.minimum(by_raising, by_face)))

    def needs(self, v: Floats, dual: bool) -> Needs:
        """Apart from what the support needs: x needs y only if it is positive. In the dual cone, y is -u0."""
        first, second, third = self.heads, self.heads + 1, self.heads + 2
        v0, v1, _ = by_place(v)
        if not dual:
            return Needs(first, second, 1.0 * (v0 > 0))
        shares = np.concatenate([np.ones(len(first)), v1 < 0, ratio(np.abs(v1), np.abs(v0) + np.abs(v1))])
        return Needs(np.concatenate([first, second, first]), np.concatenate([third, first, second]), shares)


def _largest_x(y: Floats, w: Floats) -> Floats:
    return np.where(y > 0, y * (np.log(w) - np.log(y)), 0.0)
