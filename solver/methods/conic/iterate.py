"""A point of the homogeneous self-dual embedding, equation (2) of docs/conic-method.md:

    Px + cτ - A'z = 0        Ax + bτ - s = 0        κ + c'x + b'z + x'Px/τ = 0        s ∈ K,  z ∈ K*,  τ, κ ≥ 0

The equations are homogeneous, so after each step every variable is divided by τ, which is therefore always 1. If the
problem has no solution, that makes the iterates grow along the ray that proves it.
"""

import math
from typing import Self

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.product import ProductScaling
from conewright.solver.linalg.compiled import part
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.vectors import combine, fill, inner
from conewright.solver.methods.conic.model import Model


class Iterate(Structure):
    """A point, its scaling and its residuals (3). The iteration has two, and writes each step into the older."""

    model: Model
    x: Floats
    s: Floats
    z: Floats
    kappa: float
    scaling: ProductScaling

    Px: Floats
    dual_residual: Floats
    primal_residual: Floats
    gap: float  # s'z + κ
    mu: float
    x_norm: float
    dual_norm: float
    primal_norm: float  # this and the next are over the kept rows
    z_norm: float
    dual_scale: float  # the size of the duals over that of the variables

    # Of the step that led here.
    step_length: float
    accurate: bool  # its direction met its equations

    def __init__(self, model: Model) -> None:
        self.model, self.scaling, n, m = model, ProductScaling(model.cones, model.m), model.n, model.m
        self.x, self.Px, self.dual_residual = np.empty(n), np.empty(n), np.empty(n)
        self.s, self.z, self.primal_residual = np.empty(m), np.empty(m), np.empty(m)
        self.accurate = True

    @classmethod
    def at(cls, model: Model, x: Floats, s: Floats, z: Floats, kappa: float | None = None) -> Self | None:
        iterate = cls(model)
        return iterate if iterate.place(x, s, z, kappa) else None

    def place(self, x: Floats | float, s: Floats, z: Floats, kappa: float | None = None) -> bool:
        """False unless s and z are inside the cones. Without a κ, it is the mean of their complementary products."""
        self.x[:], self.s[:], self.z[:] = x, s, z
        if inside := self.scaling.reset(self.s, self.z):
            self.kappa = self.scaling.gap / self.model.degree if kappa is None else kappa
            self.measure()
        return inside

    @method
    def measure(self) -> None:
        """The residuals, and all that follows from them."""
        model, x, z, dual, primal = self.model, self.x, self.z, self.dual_residual, self.primal_residual
        fill(0.0, self.Px)
        model.P.add_product(x, self.Px)
        combine(1.0, self.Px, 1.0, model.c, dual)
        model.A_kept.add_transposed(-1.0, z, dual)
        model.A_eliminated.add_transposed(-1.0, z, dual)
        combine(1.0, model.b, -1.0, self.s, primal)
        model.add_product(x, primal)

        self.gap = self.scaling.gap + self.kappa
        self.mu = self.gap / (model.degree + 1)
        x_squares = inner(x, x)
        self.x_norm, self.dual_norm = math.sqrt(x_squares), math.sqrt(inner(dual, dual))
        self.primal_norm = math.sqrt(inner(part(primal, 0, model.kept), primal))
        self.z_norm = math.sqrt(inner(part(z, 0, model.kept), z))
        self.dual_scale = math.sqrt((1 + inner(z, z) / (model.m + 1)) / (1 + x_squares / (model.n + 1)))
