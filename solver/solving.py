"""One solve from end to end: choose a method, run it, and claim only what the certificate bears out."""

from collections.abc import Callable

import numpy as np

from conewright.solver.convexity import convexity_warnings
from conewright.solver.dual_forms import in_form_asked_for
from conewright.solver.globality import every_optimum_is_global
from conewright.solver.handover import decide_in_turns
from conewright.solver.interpretation import interpreted
from conewright.solver.linalg.threads import blas_threads
from conewright.solver.monitor import Monitor
from conewright.solver.options import Options, Resources
from conewright.solver.problem import Problem
from conewright.solver.result import BlockDual, Iteration, Result
from conewright.solver.retries.restart import History

_WHOLE_HOST = Resources()


def solve_after(
    history: History | None,
    problem: Problem,
    options: Options | None,
    on_iteration: Callable[[Iteration], object] | None,
    should_stop: Callable[[], bool] | None,
    resources: Resources | None,
) -> Result:
    """As `solve`, with what earlier solves of a problem like this one have left."""
    options, resources = options or problem.options, resources or _WHOLE_HOST
    monitor = Monitor(options, resources, on_iteration, should_stop)
    # Overflow is detected where it matters, and ends as a status. A method asks for threads when it has the work.
    with np.errstate(all="ignore"), blas_threads(resources, flops=0):
        problem, revealed = interpreted(problem, options)
        name, finding = decide_in_turns(problem, options, monitor, history)
        finding = in_form_asked_for(problem, options, finding)
    status, evidence, assessment = finding.verdict, finding.evidence, finding.assessment
    duals = evidence.duals or (None,) * len(problem.blocks)
    result = Result(
        status="local_optimum" if status == "optimal" and not every_optimum_is_global(problem) else status,
        objective=assessment.objective,
        dual_objective=assessment.dual_objective,
        x=evidence.x,
        bound_duals=evidence.bound_duals,
        blocks=tuple([BlockDual(block.name, dual) for block, dual in zip(problem.blocks, duals, strict=True)]),
        feasible_point=evidence.feasible_point,
        certificate=assessment.certificate,
        method=name,
        iterations=monitor.iterations,
        solve_seconds=monitor.seconds,
        warnings=[*problem.warnings, *convexity_warnings(problem), *finding.warnings],
    )
    return result if revealed is None else revealed.as_stated(result)
