"""Runs a method in one frame of units after another, until its evidence leaves no doubt or nothing is left to try."""

from dataclasses import replace

import numpy as np

from conewright.solver import methods
from conewright.solver.arrays import Floats
from conewright.solver.certificate import assess
from conewright.solver.certificate.assessment import FULL_ACCURACY
from conewright.solver.certificate.statement import statement_of
from conewright.solver.convexity import nonconvexity
from conewright.solver.crossed_bounds import crossing_ray
from conewright.solver.factor import numbers_of
from conewright.solver.methods import extended
from conewright.solver.methods.needs import Needs
from conewright.solver.monitor import Monitor
from conewright.solver.options import Options
from conewright.solver.problem import LinearBlock, Problem
from conewright.solver.result import kind_of
from conewright.solver.retries.consistency import SLIGHT, reconciled
from conewright.solver.retries.finding import STALLS, Finding, better
from conewright.solver.retries.forced_zeros import forced_zeros
from conewright.solver.retries.precision import retry_in_double_double
from conewright.solver.units import balance
from conewright.solver.units.frame import Frame, Units
from conewright.solver.units.spread import is_awkward

FEASIBLE = 1e-13  # with constraints that hold this well, only the objective's last digits are in doubt
UNPOLISHED = 1e-9  # a smaller backward error is not worth another run of a large problem
ROUGH = 1e-2  # from a point with a larger backward error, a move of the origin would not help
LONG_RUN = 1e11  # a specialist that stalls after this much work is held back by the problem, and not by its units


def decide(name: str, problem: Problem, options: Options, monitor: Monitor) -> Finding:
    """An improving ray shows unboundedness only if some point is feasible. The one nearest the origin often is."""
    if (crossing := crossing_ray(problem)) is not None:
        assessment = assess(problem, "infeasibility", crossing, options.acceptable)
        if assessment.certificate.verified:
            return Finding("infeasible", crossing, assessment, holds=True)
    found = _climb(name, problem, options, monitor)
    if (meant := _once_reconciled(name, problem, options, monitor, found)) is not None:
        return meant
    if found.status != "unbounded" or not found.holds:
        return found

    def starting_at(point: Floats | None) -> Finding:
        ray = replace(
            found.evidence, feasible_point=np.clip(0.0 if point is None else point, problem.lower, problem.upper)
        )
        assessment = assess(problem, "unboundedness", ray, options.acceptable)
        return replace(found, evidence=ray, assessment=assessment, holds=assessment.certificate.verified)

    for point in (found.evidence.feasible_point, None):
        if (ray := starting_at(point)).settled:
            return ray
    search = _climb(name, replace(problem, c=np.zeros(problem.n), P=None, offset=0.0), options, monitor)
    if not search.is_point:
        return search
    if (ray := starting_at(search.evidence.x)).holds and not search.disputed:
        return ray
    status = search.status if search.interrupted else "inaccurate"
    return Finding(status, search.evidence, assess(problem, "optimality", search.evidence, options.acceptable), False)


def _climb(name: str, problem: Problem, options: Options, monitor: Monitor) -> Finding:
    method, diverged = methods.load(name), False
    needs = method.NEEDS

    def run(units: Units | None, start: Floats | None = None) -> Finding:
        nonlocal diverged
        monitor.work_in(frame := Frame(problem, units, start))
        outcome = method.run(frame.problem, options, monitor)
        diverged = outcome.diverged
        evidence, assessment = monitor.check(kind_of(outcome.status), outcome.evidence)
        return Finding(outcome.status, evidence, assessment, assessment.error <= options.acceptable)

    def in_doubt() -> bool:
        return not (diverged or best.interrupted or monitor.must_stop()) and leaves_doubt(needs, problem, options, best)

    awkward, spent = is_awkward(problem, needs), monitor.spent
    best = run(balance.from_data(problem) if awkward else None)
    if not in_doubt() or (monitor.spent - spent > LONG_RUN and (best.is_point or not extended.affordable(problem))):
        return beside_rays(best, problem, monitor)

    if needs.reaches_rounding and _finite_point(best) and not best.holds:
        best = better(best, _on_forced_face(name, problem, options, monitor, best))

    # Where double-double arithmetic is quick, it is surer than any other units, unless parts differ widely in scale.
    precise = needs.reaches_rounding and extended.cheap(problem)
    if in_doubt() and (best.assessment.swamped or not (precise or _close(best))):
        best = better(best, run(None if awkward else balance.from_data(problem)))
    if not precise:
        for recentre in (False, True, True):
            if best.settled or (needs.reaches_rounding and not best.holds and extended.affordable(problem)):
                break
            if in_doubt() and _finite_point(best) and (_close(best) if recentre else not best.holds):
                point = best.evidence
                start = None if nonconvexity(problem) is None else point.x
                best = better(best, run(balance.from_point(problem, point, recentre), start))
                if best.evidence is point and (recentre or _only_unbalanced(needs, best, options)):
                    break

    worth_it = extended.cheap if best.holds and best.is_point and not best.disputed else extended.affordable
    if in_doubt() and (needs.reaches_rounding or not best.is_point) and worth_it(problem):
        best = retry_in_double_double(problem, options, monitor, best)
    if best.is_point:
        monitor.report_result(best.assessment)
    return beside_rays(best, problem, monitor)


def beside_rays(found: Finding, problem: Problem, monitor: Monitor) -> Finding:
    """Only a point that is beyond doubt outweighs a ray that is exact, verified or not."""
    doubtful = found.is_point and found.holds and (found.assessment.swamped or not found.settled)
    return replace(found, disputed=True) if doubtful and problem in monitor.with_exact_rays else found


def _once_reconciled(name: str, problem: Problem, options: Options, monitor: Monitor, found: Finding) -> Finding | None:
    """A point that holds, if equalities that conflict by rounding were all that stood in its way."""
    if found.is_point:
        suspect = found.verdict != "optimal" and found.assessment.certificate.errors["primal_equality"] <= SLIGHT
    else:
        suspect = found.status == "infeasible" and found.assessment.gain_share <= SLIGHT
    if not suspect or found.interrupted or monitor.must_stop() or (meant := reconciled(problem)) is None:
        return None
    if (point := _climb(name, meant, options, monitor)).verdict != "optimal":
        return None
    assessment = assess(problem, "optimality", point.evidence, options.acceptable)
    return replace(point, assessment=assessment, warnings=meant.warnings) if assessment.certificate.verified else None


def _on_forced_face(name: str, problem: Problem, options: Options, monitor: Monitor, found: Finding) -> Finding:
    """Where only the point is at fault, find another with the forced zeros fixed. The duals stay: the fixed problem's
    would not do, and the stated problem may have exact ones only at infinity."""
    errors = found.assessment.certificate.errors
    if errors["componentwise_primal"] <= options.acceptable or max(errors["dual_equality"], errors["gap"]) > ROUGH:
        return found
    zero = forced_zeros(statement_of(problem)) & (problem.lower <= 0) & (problem.upper >= 0)
    if not (zero & (found.evidence.x != 0)).any():
        return found
    fixed = replace(problem, lower=np.where(zero, 0.0, problem.lower), upper=np.where(zero, 0.0, problem.upper))
    if not (face := _climb(name, fixed, options, monitor)).is_point:
        return found
    evidence = replace(found.evidence, x=face.evidence.x)
    assessment = assess(problem, "optimality", evidence, options.acceptable)
    return Finding(face.status, evidence, assessment, assessment.certificate.verified, face.disputed)


def leaves_doubt(needs: Needs, problem: Problem, options: Options, found: Finding) -> bool:
    """Evidence that holds may still belong to a neighbouring problem, if it is not settled.

    That is looked into for every ray and, if the method reaches rounding, for every swamped point. For its other points
    at full accuracy, it is looked into where that is quick, or where the polish of an LP or a QP has plainly failed.
    """
    if not found.holds or found.disputed:
        return True
    polyhedral = all(isinstance(block, LinearBlock) for block in problem.blocks)
    if not found.is_point:
        # The path to a very large solution passes rays with very small errors, but only in a curved cone.
        return not found.settled or (not polyhedral and found.assessment.backward > 0 and extended.cheap(problem))
    if found.assessment.swamped and needs.reaches_rounding:
        return True
    if not needs.reaches_rounding or options.target > FULL_ACCURACY:
        return False
    stalled = found.status in STALLS
    if found.settled and not (stalled and found.assessment.error > options.target):
        return False
    if polyhedral and stalled and not found.settled:
        return found.assessment.backward > UNPOLISHED or extended.cheap(problem)
    return extended.cheap(problem, very=found.assessment.certificate.errors["componentwise_primal"] <= FEASIBLE)


def _only_unbalanced(needs: Needs, found: Finding, options: Options) -> bool:
    """Only equations with small terms fail, and plainly so. A move of the origin does nothing for those."""
    return needs.reaches_rounding and found.assessment.normwise_error <= options.acceptable < found.assessment.backward


def _close(found: Finding) -> bool:
    return found.is_point and found.assessment.backward <= ROUGH


def _finite_point(found: Finding) -> bool:
    x, duals = found.evidence.x, found.evidence.duals or ()
    return found.is_point and x is not None and all(np.isfinite(numbers_of(vector)).all() for vector in (x, *duals))
