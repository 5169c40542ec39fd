"""One run of the iteration with one strategy, until it converges, stalls or is told to stop."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.linalg import SparseLDL
from conewright.solver.linalg.threads import blas_threads
from conewright.solver.methods.conic.gauge import Gauge
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.iteration import Verdict, follow_path
from conewright.solver.methods.conic.least_squares import LeastSquaresSystem
from conewright.solver.methods.conic.memory import vector_bytes
from conewright.solver.methods.conic.model import Model
from conewright.solver.methods.conic.newton import NewtonSystem
from conewright.solver.methods.conic.progress import COSTLY_FLOPS, Progress, State
from conewright.solver.methods.conic.records import Records
from conewright.solver.methods.conic.reduced_matrix import Analyser
from conewright.solver.methods.conic.reduced_system import ReducedSystem
from conewright.solver.methods.conic.start import starting_point
from conewright.solver.methods.conic.strategy import FAST, Strategy
from conewright.solver.monitor import Monitor
from conewright.solver.presolve.form import ConicForm

MAX_ITER = 500
NUDGES = 0.0, 1e-12, 1e-9, 1e-6
# On the embedding the residuals fall as fast as μ, and no faster. A slack such as exp(-50) ≤ u is outweighed by
# its residual, and u may be negative. So with a nonsymmetric cone, steps from this error on remove the residuals whole.
FINISH_FROM = 1e-5
NEAR_RAY = 1e-4  # the estimated error of a ray from which the directions are refined for its sake


class Checkpoint(NamedTuple):
    """The last iterate that was reached by accurate directions, with the rows in the form's own order."""

    x: Floats
    s: Floats
    z: Floats
    kappa: float


def attempt(
    strategy: Strategy,
    records: Records,
    checkpoint: Checkpoint | None,
    insist: bool,
    system: NewtonSystem | None = None,
) -> tuple[State, Checkpoint | None]:
    """Leave the best evidence in `records`, and say how the run ended. A `system` is one kept for this form."""
    options, monitor = records.best.options, records.best.monitor
    system = system or newton_system(records.presolved.form, strategy, monitor)
    model = system.model
    flops = system.flops + model.block_flops
    target = options.target if strategy is FAST or flops < COSTLY_FLOPS else max(options.target, options.acceptable / 2)
    progress = Progress(system, records, target, strategy is not FAST, insist)
    test = _ConvergenceTest(model, progress, records, monitor)
    with blas_threads(monitor.resources, flops), suppress(ArithmeticError, np.linalg.LinAlgError):
        follow_path(system, strategy, _resumed(model, checkpoint) or starting_point(model, system), test)
    del system  # the certificate needs its memory
    progress.submit_best()
    if (last := test.checkpoint) is None or progress.state is State.SOLVED:
        return progress.state, None
    return progress.state, Checkpoint(last.x, model.restore(last.s), model.restore(last.z), last.kappa)


def newton_system(
    form: ConicForm, strategy: Strategy, monitor: Monitor, analyse: Analyser = SparseLDL.from_entries
) -> NewtonSystem:
    """With its model. Raises MemoryLimitError before allocating more than was granted."""
    vectors = vector_bytes(form.n, form.m, len(form.A.row))
    monitor.require_memory(vectors)
    model = Model(form, strategy)
    if strategy.orthogonal:
        return LeastSquaresSystem(model)
    return ReducedSystem(model, strategy, lambda size: monitor.require_memory(vectors + size), analyse)


class _ConvergenceTest:
    """Also reports each iterate, and keeps the last one that a more careful strategy could resume from."""

    def __init__(self, model: Model, progress: Progress, records: Records, monitor: Monitor) -> None:
        self._gauge, self._progress, self._records, self._monitor = Gauge(model), progress, records, monitor
        self._finish_from = 0.0 if model.symmetric else FINISH_FROM
        self._accurate, self._polyhedral = True, model.polyhedral
        self.checkpoint: Checkpoint | None = None

    def __call__(self, iterate: Iterate) -> Verdict:
        if self._accurate and iterate.accurate:
            self.checkpoint = Checkpoint(iterate.x, iterate.s, iterate.z, iterate.kappa)
        elif self._accurate and self.checkpoint is not None:
            x, s, z, kappa = self.checkpoint  # the next step would overwrite them
            self.checkpoint, self._accurate = Checkpoint(x.copy(), s.copy(), z.copy(), kappa), False
        reading = self._gauge.read(iterate)
        self._records.report(reading, iterate.step_length)
        state = self._progress.judge(iterate, reading)
        stop = state.final or self._monitor.stop_reason(MAX_ITER) is not None
        finishing = reading.error < self._finish_from and iterate.kappa < iterate.scaling.gap
        hold_tau = reading.lagging or finishing or (not self._polyhedral and state is State.SETTLING)
        return Verdict(stop, hold_tau, state is State.CENTRING, reading.ray_error < NEAR_RAY)


def _resumed(model: Model, checkpoint: Checkpoint | None) -> Iterate | None:
    if checkpoint is None:
        return None
    s, z = model.arrange(checkpoint.s), model.arrange(checkpoint.z)
    # Scalings are updated step by step, and stay inside while s or z, which are sums, may drift just outside.
    start, (s_centre, z_centre) = Iterate(model), model.centre()
    s = next((v for v in _nudged(s, s_centre) if start.scaling.reset(v, z_centre)), s)
    z = next((v for v in _nudged(z, z_centre) if start.scaling.reset(s_centre, v)), z)
    return start if start.place(checkpoint.x, s, z, checkpoint.kappa) else None


def _nudged(v: Floats, centre: Floats) -> Iterator[Floats]:
    """With its diagonal raised by ever larger shares."""
    return (v + share * np.abs(v) * (centre > 0) for share in NUDGES)
