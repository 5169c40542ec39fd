"""The Newton equations, solved through the reduced matrix (9). Its unknowns are dx and, on the kept rows, -dz.

Nonnegative rows are in nearly every problem, and their scaling is the diagonal W⁻¹. So it is applied here, in the same
passes as the rest. Those rows lie on both sides of the row `kept`. The curved cones are asked for their scalings.
"""

from collections.abc import Callable

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.cone import Move, on_rows
from conewright.solver.cones.product import ProductScaling
from conewright.solver.linalg import SparseLDL
from conewright.solver.linalg.compiled import Pointer, at, part, subroutine
from conewright.solver.linalg.structures import method
from conewright.solver.linalg.vectors import add, assign, combine, fill, inner
from conewright.solver.methods.conic.model import Model
from conewright.solver.methods.conic.newton import NewtonSystem
from conewright.solver.methods.conic.reduced_matrix import Analyser, ReducedMatrix
from conewright.solver.methods.conic.strategy import Strategy

# A solve streams the factor and the data at about a tenth of the speed of a factorisation's arithmetic.
FLOPS_PER_STREAMED_ENTRY = 40.0
PASSES_OVER_ROWS = 10  # of vector arithmetic, in one solve and its step length
CHEAP_CORRECTORS = 2  # without matrices, these pay even when a factorisation costs no more than a solve
COST_RATIOS = (2, 8)  # one more corrector is allowed for each that a factorisation's cost over a solve's exceeds


class ReducedSystem(NewtonSystem):
    _matrix: ReducedMatrix
    _first_curved: int  # the first batch after the linear rows
    _work: Floats  # a number for each row; those of the equalities stay zero
    _in_frame: Floats  # and for each row after the linear ones
    _unit_rhs: Floats  # the right side for θ = 1 and g̃ = 0
    _product_weights: Floats  # these give r_dual'dx + r_primal'dz from the unknowns,
    _own_product: float  # less θ times this

    def __init__(
        self,
        model: Model,
        strategy: Strategy,
        reserve: Callable[[float], None],
        analyse: Analyser = SparseLDL.from_entries,
    ) -> None:
        self._matrix = matrix = ReducedMatrix(model, strategy, reserve, analyse)
        super().__init__(model, unknowns := model.n + model.kept, matrix.flops, matrix.entries)
        self._work, self._in_frame = np.zeros(model.m), np.empty(model.m - model.linear.stop)
        self._unit_rhs, self._product_weights = np.empty(unknowns), np.empty(unknowns)
        self._first_curved = model.kept_cones + (model.linear.stop > model.linear.start)
        self._factored: tuple[ProductScaling, int] | None = None
        streamed = self.entries + len(model.entries.row) + PASSES_OVER_ROWS * model.m
        ratio = self.flops / (FLOPS_PER_STREAMED_ENTRY * streamed + model.block_flops + 1)
        self.correctors = (0 if model.semidefinite else CHEAP_CORRECTORS) + sum(ratio > cost for cost in COST_RATIOS)

    def renew(self) -> None:
        """After `Model.renew`."""
        self._matrix.renew(self.model)
        self._factored = None

    def factor(self, scaling: ProductScaling, dual_scale: float) -> None:
        if self._factored != (wanted := (scaling, scaling.version)):  # a polish may have factored it already
            self.scaling, self._factored = scaling, wanted
            self.refactor(dual_scale)

    @subroutine
    def _linear_scaling(self) -> tuple[Pointer, int]:
        """W⁻¹ of the linear rows, and their number."""
        if self._first_curved == self.model.kept_cones:
            return at(self.zeros, 0), 0
        diagonal = self.scaling.parts[self.model.kept_cones].metric
        return at(diagonal, 0), len(diagonal)

    @method
    def refactor(self, dual_scale: float) -> None:
        self._matrix.factor(self.scaling, dual_scale)

    @method
    def fold_residuals(self) -> None:
        model, dual, primal, parts = self.model, self.dual, self.primal, self.scaling.parts
        n, m, first, kept = model.n, model.m, model.first_linear, model.kept

        # (W'W)⁻¹r_primal on the eliminated rows.
        weighted, residual, (inverse, linear) = at(self._work, first), at(primal, first), self._linear_scaling()
        for i in range(kept - first, linear):
            weighted[i] = residual[i] * inverse[i] ** 2
        for k in range(self._first_curved, len(parts)):
            cone = parts[k]
            in_frame = part(self._in_frame, 0, cone.stop - cone.first)
            cone.scale_for_data(part(primal, cone.first, cone.stop), in_frame)
            cone.unscale(in_frame, part(self._work, cone.first, cone.stop))
        self._own_product = inner(part(primal, kept, m), part(self._work, kept, m))

        rhs, product_weights = self._unit_rhs, self._product_weights
        fill(0.0, part(rhs, 0, n))
        model.A_eliminated.add_transposed(1.0, self._work, rhs)
        for j in range(n):
            rhs[j], product_weights[j] = -(dual[j] + rhs[j]), dual[j] - rhs[j]
        assign(-1.0, primal, part(rhs, n, n + kept))
        assign(-1.0, primal, part(product_weights, n, n + kept))

    @method
    def solve(self, theta: float, target: Floats, unknowns: Floats) -> float:
        model, unscaled, parts = self.model, self._work, self.scaling.parts
        n, m, first, kept = model.n, model.m, model.first_linear, model.kept
        product = -theta * self._own_product
        assign(theta, self._unit_rhs, unknowns)
        if len(target):
            # W'g̃ on the kept rows, and W⁻¹g̃ on the others.
            for k in range(model.kept_cones):
                cone = parts[k]
                cone.unscale_primal(part(target, cone.first, cone.stop), part(unscaled, cone.first, cone.stop))
            g, out, (inverse, linear) = at(target, first), at(unscaled, first), self._linear_scaling()
            for i in range(kept - first):
                out[i] = g[i] / inverse[i]
            for i in range(kept - first, linear):
                out[i] = g[i] * inverse[i]
            for k in range(self._first_curved, len(parts)):
                cone = parts[k]
                cone.unscale(part(target, cone.first, cone.stop), part(unscaled, cone.first, cone.stop))

            model.A_eliminated.add_transposed(1.0, unscaled, unknowns)
            add(1.0, unscaled, part(unknowns, n, n + kept))
            product += inner(part(self.primal, kept, m), part(unscaled, kept, m))
        self._matrix.solve(unknowns)
        return product + inner(self._product_weights, unknowns)

    @method
    def move(self, unknowns: Floats, theta: float, target: Floats, move: Move) -> None:
        """ds follows from dx on the eliminated rows, and from dz on the kept."""
        model, parts = self.model, self.scaling.parts
        n, m, first, kept = model.n, model.m, model.first_linear, model.kept
        assign(theta, part(self.primal, kept, m), part(move.ds, kept, m))
        model.A_eliminated.add_product(unknowns, move.ds)
        for i in range(model.equalities):
            move.ds[i] = move.primal[i] = move.dual[i] = 0.0

        for k in range(model.kept_cones):
            cone = parts[k]
            own = on_rows(move, cone.first, cone.stop)
            assign(-1.0, part(unknowns, n + cone.first, n + cone.stop), own.ds)
            cone.scale_dual(own.ds, own.dual)
            combine(1.0, part(target, cone.first, cone.stop), -1.0, own.dual, own.primal)
            cone.unscale_primal(own.primal, own.ds)

        ds, primal, dual = at(move.ds, first), at(move.primal, first), at(move.dual, first)
        g, minus_dz, (inverse, linear) = at(target, first), at(unknowns, n + first), self._linear_scaling()
        for i in range(kept - first):
            w = 1 / inverse[i]
            dual[i] = -minus_dz[i] * w
            primal[i] = g[i] - dual[i]
            ds[i] = primal[i] * w
        for i in range(kept - first, linear):
            primal[i] = ds[i] * inverse[i]
            dual[i] = g[i] - primal[i]

        for k in range(self._first_curved, len(parts)):
            cone = parts[k]
            own = on_rows(move, cone.first, cone.stop)
            cone.scale(own.ds, own.primal)
            combine(1.0, part(target, cone.first, cone.stop), -1.0, own.primal, own.dual)

    @method
    def duals(self, unknowns: Floats, move: Move, dz: Floats) -> None:
        model, parts = self.model, self.scaling.parts
        for k in range(model.kept_cones, len(parts)):
            cone = parts[k]
            cone.unscale(part(move.dual, cone.first, cone.stop), part(dz, cone.first, cone.stop))
        assign(-1.0, part(unknowns, model.n, len(unknowns)), part(dz, 0, model.kept))

    @method
    def correct(self, unknowns: Floats) -> None:
        self._matrix.solve(unknowns)
