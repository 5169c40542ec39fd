"""Gathers the errors of each kind of claim into a certificate."""

import math
from dataclasses import replace

import numpy as np

from conewright.solver.arrays import Floats, largest
from conewright.solver.certificate import dimacs
from conewright.solver.certificate.assessment import Assessment
from conewright.solver.certificate.componentwise import Feasibility, Optimality
from conewright.solver.certificate.curvature import curvature_error
from conewright.solver.certificate.nearness import nearness
from conewright.solver.certificate.rays import RayErrors, conflicts, farkas_errors, improving_ray_errors
from conewright.solver.certificate.residuals import Duals, Point, Stationarity, per_variable
from conewright.solver.certificate.statement import Statement, statement_of
from conewright.solver.cones.check_scalars import greater
from conewright.solver.convexity import nonconvexity
from conewright.solver.problem import Problem
from conewright.solver.result import Certificate, Evidence, Kind

# A problem can miss being feasible by less than any `accept`. Only residuals of about rounding's size rule that out.
SETTLED = 1e-13
SETTLED_IN_CURVED_DUALS = 1e-10  # doubles seldom get further, and these bear on the objective, not on feasibility
SETTLED_OBJECTIVE = 1e-6  # of the objective's own value, however much its terms cancel
SETTLED_QUADRATIC = 1e-12  # a quadratic program's x is uncertain by the root of its gap, which a polish can close


def judge(problem: Problem, kind: Kind, evidence: Evidence, accept: float) -> Assessment:
    x = np.zeros(problem.n) if evidence.x is None else evidence.x
    with np.errstate(all="ignore"):
        if kind == "infeasibility":
            return _infeasibility(problem, evidence, accept)
        if kind == "unboundedness":
            return _unboundedness(problem, x, evidence.feasible_point, accept)
        return _optimality(problem, x, evidence, accept)


def _optimality(problem: Problem, x: Floats, evidence: Evidence, accept: float) -> Assessment:
    statement, sign = statement_of(problem), problem.sign
    point, duals = Point(statement, x), Duals(statement, problem, evidence)
    stationarity = Stationarity(point, duals, with_objective=True)
    primal, dual, _ = dimacs.objectives(stationarity, float(sign * problem.offset))
    errors, violation = dimacs.primal_errors(point)
    errors["dual_equality"], errors["dual_cone"], _ = dimacs.dual_errors(stationarity)
    errors["gap"] = abs(primal - dual) / (1 + abs(primal) + abs(dual))
    measures = Optimality(stationarity).measures()
    errors["componentwise_primal"], errors["componentwise_dual"] = measures.primal, measures.dual
    errors["componentwise_gap"] = greater(measures.gap, measures.complementarity)
    if all(error <= accept for error in errors.values()) and nonconvexity(problem) is not None:
        errors["curvature"] = curvature_error(problem, replace(evidence, x=x))  # it means something only here
    certificate = _certificate("optimality", errors, violation, accept)
    quadratic_program = statement.polyhedral and len(statement.P.row) > 0
    settled = (
        measures.primal_backward <= SETTLED
        and measures.dual_backward <= (SETTLED if statement.polyhedral else SETTLED_IN_CURVED_DUALS)
        and measures.objective_doubt <= (SETTLED_QUADRATIC if quadratic_program else SETTLED_OBJECTIVE) * abs(primal)
    )
    backward = max(measures.primal_backward, measures.dual_backward)
    return Assessment(
        certificate, sign * primal, sign * dual, backward, settled, measures.objective_doubt, swamped=measures.swamped
    )


def _infeasibility(problem: Problem, evidence: Evidence, accept: float) -> Assessment:
    duals = Duals(statement_of(problem), problem, evidence)
    ray = farkas_errors(duals)
    certificate = _certificate("infeasibility", ray.errors, ray.violation, accept)
    if certificate.verified:
        certificate.conflicts.extend(conflicts(problem, duals))
    settled = _settled(ray, statement_of(problem))
    return Assessment(certificate, backward=ray.backward, settled=settled, gain_share=ray.share)


def _unboundedness(problem: Problem, direction: Floats, start: Floats | None, accept: float) -> Assessment:
    statement = statement_of(problem)
    ray = improving_ray_errors(statement, per_variable(direction, statement.n))
    point = Point(statement, np.clip(0.0, problem.lower, problem.upper) if start is None else start)
    feasibility = Feasibility(point, nearness(point))
    cone_errors = feasibility.primal_errors()
    errors = ray.errors | {
        "feasible_point": float(np.max([*dimacs.primal_errors(point)[0].values()])),
        "componentwise_feasible_point": largest(cone_errors),
    }
    backward = ray.backward if start is None else max(ray.backward, largest(cone_errors * feasibility.cone_nearness))
    return Assessment(
        _certificate("unboundedness", errors, ray.violation, accept),
        backward=backward,
        settled=_settled(ray._replace(backward=backward), statement),
    )


def _settled(ray: RayErrors, statement: Statement) -> bool:
    """At a curved boundary, an error of ε in the ray can change its gain by √ε times the gain's terms."""
    return ray.backward <= SETTLED and (statement.polyhedral or ray.share >= math.sqrt(SETTLED))


def _certificate(kind: Kind, errors: dict[str, float], violation: float, accept: float) -> Certificate:
    errors = {name: math.inf if math.isnan(error) else abs(float(error)) for name, error in errors.items()}
    verified = max(errors.values()) <= accept
    return Certificate(kind=kind, verified=verified, errors=errors, max_violation=abs(float(violation)))
