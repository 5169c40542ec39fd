"""Which method solves a problem, and which may be tried before it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

from conewright.solver import methods
from conewright.solver.cones.kind import ConeKind
from conewright.solver.cones.table import kind_of
from conewright.solver.convexity import nonconvexity
from conewright.solver.errors import MemoryLimitError, ProblemError
from conewright.solver.monitor import memory_limit
from conewright.solver.options import Options, Resources
from conewright.solver.problem import Problem, QuadraticBlock, SemidefiniteBlock

SPECIALISTS = ("matrix_free", "low_rank")  # each is a `methods.Specialist`
ROUGHNESS = 2.0  # of the estimates. Within this factor the more general specialist, which is listed first, goes first
TRIAL_SHARE = 0.25  # of the work that the method with the last word is expected to need
SETBACK = 20  # a specialist that has the last word may need this many times the work of a solve that goes well
SMALL_BLOCKS = 500  # with fewer entries in all its matrices, a problem is left to `conic` without an estimate
WHOLE_DUAL_BYTES = 8.0 * 4  # for each entry of a dual that is returned whole: it, and the certificate's copies


class Trial(NamedTuple):
    method: str
    allowance: float  # of work, as `Monitor.spend` counts it


def choose_method(problem: Problem, options: Options, resources: Resources) -> str:
    """The first suitable method that takes the problem and fits in memory; else the first one's objection.

    This method has the last word, but `trials` may name others that are tried before it.
    """
    objections = []
    for name in _candidates(problem) if options.method == "auto" else (options.method,):
        if (objection := _objection(name, problem, options, resources)) is None:
            return name
        objections.append(objection)
    raise objections[0]


def trials(problem: Problem, options: Options, resources: Resources, chosen: str) -> list[Trial]:
    """The specialists that may finish in a small share of the chosen method's work, the most promising first."""
    if options.method != "auto" or _matrix_entries(problem) < SMALL_BLOCKS:
        return []
    if chosen == "conic":
        from conewright.solver.methods.conic.cost import expected_work  # loads the compiler

        allowance = TRIAL_SHARE * expected_work(problem)
    elif chosen in SPECIALISTS:
        allowance = TRIAL_SHARE * SETBACK * _expected_work(chosen, problem)
    else:
        return []
    promises = [(_expected_work(name, problem), name) for name in SPECIALISTS if name != chosen]
    promises.sort(key=lambda promise: promise[0] * ROUGHNESS ** SPECIALISTS.index(promise[1]))
    found = []
    for work, name in reversed(promises):
        if work <= allowance and _objection(name, problem, options, resources) is None:
            found.append(Trial(name, allowance))
            allowance = min(allowance, TRIAL_SHARE * SETBACK * work)  # one that goes before must not hold this one up
    return found[::-1]


def _expected_work(name: str, problem: Problem) -> float:
    return cast(methods.Specialist, methods.load(name)).expected_work(problem)


def _objection(name: str, problem: Problem, options: Options, resources: Resources) -> Exception | None:
    method, limit = methods.load(name), memory_limit(resources)
    if (foreign := _foreign_cone(problem, method.CONES)) is not None:
        return ProblemError(f"method {name} cannot take this problem: {foreign}")
    if (needed := max(method.least_memory(problem), _answer_memory(problem, options))) > limit:
        return MemoryLimitError(needed, limit)
    if (refusal := method.refusal(problem, options)) is not None:
        return ProblemError(f"method {name} cannot take this problem: {refusal}")
    return None


def _answer_memory(problem: Problem, options: Options) -> float:
    return WHOLE_DUAL_BYTES * _matrix_entries(problem) * (options.psd_duals == "full")


def _matrix_entries(problem: Problem) -> int:
    return sum([block.size**2 for block in problem.blocks if isinstance(block, SemidefiniteBlock)])


def _foreign_cone(problem: Problem, accepted: Sequence[ConeKind]) -> str | None:
    """Names the first block whose cone is not among these."""
    for index, block in enumerate(problem.blocks):
        if (kind := kind_of(block.type)) not in accepted and block.type != QuadraticBlock.type:
            if kind is None:
                return f"blocks[{index}] is of the unknown type {block.type!r:.40}"
            taken = [block_type for other in accepted for block_type in other.block_types]
            article = "an" if kind.noun[0] in "aeiou" else "a"
            return f"blocks[{index}] is {article} {kind.noun}, and the only cones taken are {', '.join(taken)}"
    return None


def _candidates(problem: Problem) -> Iterator[str]:
    if nonconvexity(problem) is None:
        yield "conic"
        yield from (name for name in SPECIALISTS if _expected_work(name, problem) < math.inf)
        yield "log_barrier"
        return
    if any(isinstance(block, SemidefiniteBlock) and block.K is not None for block in problem.blocks):
        yield "dual_barrier"
    yield "nlp"
