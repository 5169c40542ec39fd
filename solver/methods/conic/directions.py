"""The directions that one factorisation gives: predictor, corrector and centrality correctors.

Equations are numbered as in docs/conic-method.md.
"""

import math
from typing import Self

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.cone import Move
from conewright.solver.linalg.compiled import subroutine
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.vectors import assign, combine
from conewright.solver.methods.conic.embedding import Embedding, NearRay, NearSolution, RightSide
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.newton import NewtonSystem, direction_in
from conewright.solver.methods.conic.reduced_system import ReducedSystem
from conewright.solver.methods.conic.strategy import Strategy

LEAST_SIGMA = 1e-6
LEAST_HELD_SIGMA = 0.1  # while τ is held, so that the residuals can overtake μ
MOST_SIGMA = 0.3  # more centring than this wastes an iteration, even after a predictor that was blocked
LOOK_AHEAD = 1.1  # no boundary beyond this step matters
LEAST_TAU = 1e-9  # a step may shrink τ by no more than this factor
MOST_UNEQUAL = 3  # the ratio of the primal and dual steps
# A predictor that is blocked before this step says little about the second-order term, which is damped in proportion.
RELIABLE_STEP = 0.1
LEAST_DAMPING = 1e-6

# Gondzio's centrality correctors.
LONG_ENOUGH = 0.9  # a step this long needs none
STRETCH, EXTENSION = 1.2, 0.15  # each aims at a step of STRETCH·α + EXTENSION
PRODUCT_RANGE = 10.0  # and at complementary products within this factor of their mean
LEAST_GAIN = 0.01  # it is used if the primal and dual steps together gain this much
TAU_MARGIN = 0.99  # the share of the way to τ = 0 that it may look at


class Trial(RightSide):
    """A right side, its direction d + t·(the iterate), and the longest primal and dual steps along that."""

    t: float
    unknowns: Floats
    direction: Floats  # until it is taken, it has only its move
    d_kappa: float
    primal: float
    dual: float
    _variables: int

    def __init__(self, system: NewtonSystem) -> None:
        super().__init__(system.model.m)
        self.unknowns, self.direction = np.empty(len(system.unknowns)), system.new_direction()
        self._variables = system.model.n

    @property
    @subroutine
    def move(self) -> Move:
        return direction_in(self.direction, self._variables).move

    @subroutine
    def at_unit_tau(self, step: float) -> float:
        """The step along d that, after division by τ, equals this step on the embedding (8)."""
        return step / (1 + step * self.t)

    @property
    @subroutine
    def shorter(self) -> float:
        return min(self.primal, self.dual, 1.0)

    @subroutine
    def beats(self, other: Self) -> bool:
        gained = min(self.primal, 1.0) + min(self.dual, 1.0) - min(other.primal, 1.0) - min(other.dual, 1.0)
        return gained > LEAST_GAIN and self.shorter >= other.shorter


class Linearisation(Structure):
    """The Newton equations (4) at one iterate after another. Each direction overwrites the one before the last."""

    system: NewtonSystem
    iterate: Iterate
    _embedding: Embedding
    _hold_tau: bool
    _unequal: bool  # the primal and dual steps may differ
    _trials: tuple[Trial, Trial]
    _target: Floats

    def __init__(self, system: NewtonSystem, strategy: Strategy) -> None:
        self.system, self._aggressive = system, strategy.aggressive
        self._unequal = strategy.aggressive and not system.model.quadratic
        self._trials, self._target = (Trial(system), Trial(system)), np.empty(system.model.m)
        self._embedding, self._near_ray = NearSolution(system, self._target), False

    def factor_at(self, iterate: Iterate, hold_tau: bool) -> None:
        system, scaling = self.system, iterate.scaling
        system.factor(scaling, iterate.dual_scale)
        self.iterate = iterate
        if (near_ray := iterate.kappa > scaling.gap) != self._near_ray and isinstance(system, ReducedSystem):
            self._embedding, self._near_ray = (NearRay if near_ray else NearSolution)(system, self._target), near_ray
        self._prepare(hold_tau and self._aggressive)

    @method
    def _prepare(self, hold_tau: bool) -> None:
        self._hold_tau = hold_tau
        self._embedding.prepare(self.iterate)

    @method
    def predictor(self) -> Trial:
        trial = self._trials[0]
        trial.residual_share, trial.affine_share, trial.corrected, trial.kappa_correction = 1.0, 1.0, False, 0.0
        return self._solve(trial)

    @method
    def centring_weight(self, affine: Trial) -> float:
        """Mehrotra's σ (6)."""
        held = MOST_SIGMA if self.system.model.symmetric else LEAST_HELD_SIGMA
        return min(max((1 - affine.shorter) ** 3, held if self._hold_tau else LEAST_SIGMA), MOST_SIGMA)

    @method
    def centring(self) -> Trial:
        """Toward the central path at the present μ, leaving the residuals as they are."""
        trial, still, mu = self._trials[0], self.system.zeros, self.iterate.mu
        self.iterate.scaling.target(mu, Move(still, still, still), trial.correction)
        trial.residual_share, trial.affine_share, trial.corrected, trial.kappa_correction = 0.0, 1.0, True, mu
        return self._solve(trial)

    @method
    def corrector(self, previous: Trial, sigma: float) -> Trial:
        """Aim at σμ, less the second-order term (7) of the previous trial's whole direction d + t·(the iterate).

        The cones give the term of d. What t adds is t·h - t·(k + t)·λ, where k and h are that trial's own.
        """
        trial, t = self._other(previous), previous.t
        centre, damping = sigma * self.iterate.mu, min(1.0, previous.shorter / RELIABLE_STEP + LEAST_DAMPING)
        self.iterate.scaling.target(centre / damping, previous.move, trial.correction)
        if previous.corrected:
            combine(damping, trial.correction, -damping * t, previous.correction, trial.correction)
        elif damping < 1:
            assign(damping, trial.correction, trial.correction)
        trial.corrected = True
        trial.residual_share = 1.0 if self._hold_tau else 1 - sigma
        trial.affine_share = 1 - damping * t * (previous.affine_share + t)
        trial.kappa_correction = centre - damping * t * previous.kappa_correction
        return self._solve(trial)

    @method
    def with_centrality_correctors(self, trial: Trial, sigma: float) -> Trial:
        """Matrices repeat Mehrotra's corrector instead, because Gondzio's would need their eigenvectors."""
        for _ in range(self.system.correctors):
            if trial.shorter > LONG_ENOUGH:
                break
            other = self.corrector(trial, sigma) if self.system.model.semidefinite else self._centrality(trial, sigma)
            if not other.beats(trial):
                break
            trial = other
        return trial

    @subroutine
    def _centrality(self, previous: Trial, sigma: float) -> Trial:
        """Even out the complementary products that a longer step would give."""
        iterate, trial, t = self.iterate, self._other(previous), previous.t
        longest = min(1.0, -TAU_MARGIN / t) if t < 0 else 1.0
        primal = min(longest, STRETCH * previous.primal + EXTENSION)
        dual = min(longest, STRETCH * previous.dual + EXTENSION)
        shorter = min(primal, dual)
        growth = (1 + primal * t) * (1 + dual * t)  # of the products, from τ = 1 to the embedding
        mean = iterate.mu * (1 - shorter * (1 - sigma)) / growth
        low, high = mean / PRODUCT_RANGE, mean * PRODUCT_RANGE

        primal, dual = previous.at_unit_tau(primal), previous.at_unit_tau(dual)
        iterate.scaling.recentre(previous.move, primal, dual, low, high, trial.correction)
        combine(1.0, previous.correction, growth, trial.correction, trial.correction)
        kappa = iterate.kappa + previous.at_unit_tau(shorter) * previous.d_kappa
        trial.kappa_correction = previous.kappa_correction + growth * max(min(max(kappa, low), high) - kappa, -high)
        trial.residual_share, trial.affine_share, trial.corrected = previous.residual_share, previous.affine_share, True
        return self._solve(trial)

    @subroutine
    def _other(self, trial: Trial) -> Trial:
        return self._trials[1] if trial is self._trials[0] else self._trials[0]

    @method
    def _solve(self, trial: Trial) -> Trial:
        """Given its right side, find t, and then d from (5)."""
        iterate = self.iterate
        trial.t = self._embedding.solve(iterate, trial, self._hold_tau, trial.unknowns)
        theta, share = trial.residual_share + trial.t, trial.affine_share + 2 * trial.t
        trial.target(share, iterate.scaling.point, self._target)
        self.system.move(trial.unknowns, theta, self._target, trial.move)
        trial.d_kappa = trial.kappa_correction - share * iterate.kappa
        self.find_longest_steps(trial)
        return trial

    @method
    def find_longest_steps(self, trial: Trial) -> None:
        """The primal and dual steps on the embedding that reach the boundary."""
        t = trial.t
        if not math.isfinite(t):
            raise FloatingPointError("the Newton system overflowed")
        longest = LOOK_AHEAD / max(1 + LOOK_AHEAD * t, LEAST_TAU)
        if trial.d_kappa < 0:
            longest = min(longest, -self.iterate.kappa / trial.d_kappa)
        primal, dual = self.iterate.scaling.limits(trial.move, longest)
        primal, dual = primal / (1 - primal * t), dual / (1 - dual * t)
        most = min(primal, dual) * (MOST_UNEQUAL if self._unequal else 1)
        trial.primal, trial.dual = min(primal, most), min(dual, most)
