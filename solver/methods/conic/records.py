"""Carries the iteration's vectors and readings back through presolve, to the certificate and to the user."""

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.methods.best import Best, Candidate
from conewright.solver.methods.conic.gauge import Reading
from conewright.solver.presolve import Presolved
from conewright.solver.result import Kind


class Records:
    def __init__(self, presolved: Presolved, best: Best) -> None:
        self.presolved, self.best = presolved, best

    def report(self, reading: Reading, step: float) -> None:
        if not self.best.monitor.is_watched:
            self.best.monitor.count_iteration()
            return
        objectives = reading.primal_objective, reading.dual_objective
        residuals, sign = (reading.primal_residual, reading.dual_residual), self.best.problem.sign
        if self.presolved.form.dualised:
            objectives, residuals, sign = objectives[::-1], residuals[::-1], -sign
        self.best.monitor.report(
            primal_objective=sign * objectives[0],
            dual_objective=sign * objectives[1],
            primal_residual=residuals[0],
            dual_residual=residuals[1],
            gap=reading.gap,
            mu=reading.mu,
            step=step,
        )

    def submit(self, kind: Kind, x: Floats, z: Floats) -> Candidate:
        """Have a point or a ray of the presolved form checked, and kept if it is the best of its sort."""
        if kind != "optimality":  # scaled so that the objective gains 1
            form = self.presolved.form
            gain = -(form.b.dot(z) if kind == "infeasibility" else form.c.dot(x))
            x, z = x / gain, z / gain
        return self.best.offer(*self.presolved.evidence(kind, x, z))

    def submit_origin(self) -> None:
        self.submit("optimality", np.zeros(self.presolved.form.n), np.zeros(self.presolved.form.m))
