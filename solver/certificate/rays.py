"""Proofs of infeasibility and of unboundedness.

A ray with residual r and gain g excludes only the points smaller than g/‖r‖. So each normwise error is ‖r‖/g times
the size that the data suggest for such a point. The componentwise error measures each residual beside its own terms,
cut back by as much as the gain's terms cancel: the ray is exact, and still gains, for data changed by that share.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from conewright.solver.arrays import Floats, largest, largest_by, sum_by
from conewright.solver.certificate import dimacs
from conewright.solver.certificate.componentwise import Feasibility, dual_errors
from conewright.solver.certificate.nearness import LEAST_NEARNESS
from conewright.solver.certificate.residuals import ROUNDING, Duals, Point, Stationarity
from conewright.solver.certificate.significance import Significance
from conewright.solver.certificate.statement import FLAT_OBJECTIVE, Statement
from conewright.solver.cones.check import BOUNDS
from conewright.solver.convexity import is_semidefinite
from conewright.solver.problem import Problem
from conewright.solver.result import Conflict

NEGLIGIBLE = 1e-6  # a constraint with less than this share of the ray is not named as part of the conflict
LEAST_GAIN = 1e-14  # a gain this small beside its own terms may be nothing but rounding
MOST_LENIENCY = 1e4  # at the default `accept`, residuals must stay a hundred times below the gain's share of its terms
DENSE_ORDER = 200


class RayErrors(NamedTuple):
    errors: dict[str, float]
    violation: float = math.inf  # the worst, for a gain of 1
    backward: float = math.inf  # the componentwise error, beside the whole terms however much the gain cancels
    share: float = 0.0  # of its terms that is left of the gain


def farkas_errors(duals: Duals) -> RayErrors:
    """Of duals y with Σ y·∇v = 0 and a positive dual objective."""
    statement, rows = duals.statement, duals.statement.rows
    failure = RayErrors(dict.fromkeys(("dual_equality", "dual_cone", "componentwise_dual"), math.inf))
    if not np.isfinite(duals.claimed).all() or (x := _weakest_point(duals)) is None:
        return failure
    stationarity = Stationarity(Point(statement, x), duals, with_objective=False)
    _, gain, magnitude = dimacs.objectives(stationarity, 0.0)
    if not LEAST_GAIN * magnitude < gain < math.inf:
        return failure
    residual, (_, _, outside) = stationarity.claimed_residual, dimacs.dual_errors(stationarity)
    coefficients = _largest_coefficients(statement)
    reach = _typical_ratio(_gains(duals), statement.flat.largest_constant, coefficients) / gain

    cut = _cut(gain, max(magnitude, float(np.abs(rows.constant) @ (rows.copies * duals.sizes))))
    sizes = cut * np.maximum(stationarity.sizes, stationarity.term_magnitudes)

    @cache
    def significance() -> Significance:
        found = Significance(statement)
        found.x[:] = 1
        found.y[:] = np.minimum(_shares(rows.constant * duals.weighted, gain), 1)
        found.add_columns(stationarity, sizes)
        found.settle()
        return found

    columns, cones = dual_errors(stationarity, sizes, significance, float(cut))
    componentwise = largest(np.concatenate([columns, cones]))
    # A variable that the ray really uses has its own size, at which its terms would match those of the gain.
    own_reach = np.maximum(magnitude / stationarity.term_magnitudes, 1) / gain
    magnified = np.maximum(np.abs(residual) - ROUNDING * stationarity.term_magnitudes, 0)  # rounding is not
    magnified *= np.minimum(reach / _at_most_one(_column_sizes(statement)), own_reach)
    errors = {
        "dual_equality": largest(np.maximum(magnified, np.abs(residual) / gain)),
        "dual_cone": reach * outside * max(1.0, largest(coefficients)),
        "componentwise_dual": componentwise,
    }
    return RayErrors(errors, max(largest(residual), outside) / gain, componentwise * cut, cut)


class _Direction(Feasibility):
    """Feasibility in the recession cones, where a variable matters by its share of the gain."""

    def __init__(self, statement: Statement, ray: Floats, shares: Floats, cut: float) -> None:
        super().__init__(Point(statement, ray), np.full(statement.parts.number, cut))
        self._shares = shares

    def _complete(self, significance: Significance) -> None:
        significance.x[:] = np.minimum(self._shares, 1)


def improving_ray_errors(statement: Statement, ray: Floats) -> RayErrors:
    """Of a direction that stays feasible and improves the objective for ever."""
    gains = -statement.c * ray
    gain, magnitude = float(gains.sum()), float(np.abs(gains).sum())
    if not LEAST_GAIN * magnitude < gain < math.inf:
        return RayErrors(dict.fromkeys(("primal_cone", "curvature", "componentwise_primal"), math.inf))
    recession, cut = statement.recession, _cut(gain, magnitude)
    direction = _Direction(recession, ray, _shares(gains, gain), cut)
    margins = np.empty(recession.cones)
    recession.constraints.margins(direction.point.values, np.full(recession.cones, np.inf), margins)
    outside = np.maximum(-margins, 0)
    sizes = _column_sizes(recession)
    reach = _typical_ratio(gains, np.abs(statement.c), np.where(sizes > 0, sizes, 1.0)) / gain
    normwise = reach * outside / _at_most_one(_largest_coefficients(recession))
    of_objective = recession.rows.block == FLAT_OBJECTIVE
    componentwise = largest(direction.primal_errors())
    errors = {
        "primal_cone": largest(normwise[~of_objective]),
        "curvature": largest(normwise[of_objective]),
        "componentwise_primal": componentwise,
    }
    return RayErrors(errors, largest(outside) / gain, componentwise * cut, cut)


def conflicts(problem: Problem, duals: Duals) -> list[Conflict]:
    """The constraints that a Farkas ray uses: those that matter to its gain, or to cancelling those that do."""
    statement, rows = duals.statement, duals.statement.rows
    x = _weakest_point(duals)
    assert x is not None
    stationarity, gains = Stationarity(Point(statement, x), duals, False), np.abs(rows.constant * duals.weighted)
    significance = Significance(statement)
    significance.x[:] = 1
    significance.y[:] = np.minimum(gains / (_gains(duals).sum() if not x.any() else gains.sum()), 1)
    significance.add_columns(stationarity, stationarity.term_magnitudes)
    significance.settle()
    used = (largest_by(rows.cone, significance.y, statement.cones) > NEGLIGIBLE)[rows.cone] & (rows.stated_row >= 0)
    found: dict[int, set[int]] = {}
    for block, row in zip(rows.block[rows.cone[used]].tolist(), rows.stated_row[used].tolist(), strict=True):
        found.setdefault(block, set()).add(row)
    return [
        Conflict(block=None, name=None, rows=sorted(found[block]))
        if block == BOUNDS
        else Conflict(block=block, name=problem.blocks[block].name, rows=sorted(found[block]))
        for block in sorted(found)
    ]


def _shares(terms: Floats, gain: float) -> Floats:
    """Each term of the gain, over what it would be if all were equal."""
    return np.abs(terms) * (np.count_nonzero(terms) / gain)


def _cut(gain: float, magnitude: float) -> float:
    """The share of its terms that is left of the gain, with the same floor as for a far origin."""
    share = min(gain / magnitude, 1.0)
    return max(share, min(LEAST_NEARNESS, MOST_LENIENCY * share))


def _gains(duals: Duals) -> Floats:
    """Each cone's part of the dual objective at the origin."""
    rows = duals.statement.rows
    return -sum_by(rows.cone, rows.constant * duals.weighted, duals.statement.cones)


def _largest_coefficients(statement: Statement) -> Floats:
    """Of each cone."""
    rows, products = statement.rows, statement.rows.products
    cones = rows.cone[np.concatenate([rows.terms.row, products.row])]
    return largest_by(cones, np.concatenate([rows.terms.value, 2 * products.value]), statement.cones)


def _column_sizes(statement: Statement) -> Floats:
    """Each variable's largest coefficient, bounds aside."""
    rows, products = statement.rows, statement.rows.products
    _, col, value = rows.terms.where(rows.block[rows.cone[rows.terms.row]] != BOUNDS)
    return largest_by(np.concatenate([col, products.var]), np.concatenate([value, 2 * products.value]), statement.n)


def _at_most_one(sizes: Floats) -> Floats:
    """Divisors that keep a row or column of tiny coefficients from passing for zero."""
    return np.where(sizes > 0, np.minimum(sizes, 1.0), 1.0)


def _typical_ratio(gains: Floats, constants: Floats, coefficients: Floats) -> float:
    """The mean of constant / coefficient over the terms that help the proof, weighted by their help; at least 1."""
    helping = gains > 0
    ratios = np.where(coefficients > 0, constants / coefficients, 0.0)[helping]
    return max(1.0, float(gains[helping] @ ratios / gains[helping].sum())) if helping.any() else 1.0


def _weakest_point(duals: Duals) -> Floats | None:
    """Where the duals' sum of constraints is least violated; None if that sum is not convex, and so proves nothing."""
    statement, hessians, n = duals.statement, duals.statement.hessians, duals.statement.n
    weights = -duals.weighted[hessians.row] * hessians.value
    if not weights.any():
        return np.zeros(n)
    curvature = sp.csr_array((weights, (hessians.var, hessians.var2)), (n, n))
    if not is_semidefinite(curvature):
        return None
    curved = np.flatnonzero(curvature.diagonal())
    shrink = 1 / np.sqrt(curvature.diagonal()[curved])
    unit = sp.diags_array(shrink) @ curvature[curved][:, curved] @ sp.diags_array(shrink)
    x = np.zeros(n)
    for _ in range(2):  # the second pass removes the first one's rounding
        slope = -shrink * Stationarity(Point(statement, x), duals, with_objective=False).residual[curved]
        if len(curved) <= DENSE_ORDER:
            step = np.linalg.lstsq(unit.toarray(), slope)[0]
        else:
            step = lsqr(unit, slope, atol=1e-14, btol=1e-14, conlim=1e14, iter_lim=10 * n + 100)[0]
        x[curved] += shrink * step
    return x
