"""The methods, the contract that they share, and the choice among them."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Protocol, cast

from conewright.solver.cones.kind import ConeKind
from conewright.solver.methods.needs import Needs
from conewright.solver.monitor import Monitor
from conewright.solver.options import Options
from conewright.solver.problem import Problem
from conewright.solver.result import Evidence, Status

# Imported on first use, so that checking a problem loads only what its method needs.
_MODULES = {
    "conic": "conewright.solver.methods.conic",
    "matrix_free": "conewright.solver.methods.matrix_free",
    "nlp": "conewright.solver.methods.nlp",
    "dual_barrier": "conewright.solver.methods.dual_barrier",
    "log_barrier": "conewright.solver.methods.cholesky_space.log_barrier",
    "potential_reduction": "conewright.solver.methods.cholesky_space.potential_reduction",
    "low_rank": "conewright.solver.methods.low_rank",
}


@dataclass(frozen=True)
class Outcome:
    """Why a method stopped, and its best evidence. The certificate decides what may be claimed.

    An improving ray may come without a feasible point; the method is then run again, with no objective, to find one.
    """

    status: Status
    evidence: Evidence
    diverged: bool = False  # the objective improved without limit at feasible points, and would in any units


class Method(Protocol):
    """A module that solves problems."""

    CONES: Sequence[ConeKind]  # the kinds that it takes; the functions below never see another
    NEEDS: Needs

    def refusal(self, problem: Problem, options: Options) -> str | None:
        """Why the method cannot take this problem, naming the place; None if it can."""

    def least_memory(self, problem: Problem) -> float:
        """Bytes that the solve will certainly need, worked out without allocating them."""

    def run(self, problem: Problem, options: Options, monitor: Monitor) -> Outcome:
        """Iterate, and return the best evidence whatever happens. Only MemoryLimitError may be raised."""


class Specialist(Method, Protocol):
    """A method that is far quicker than `conic` on some problems, and may never finish others.

    As it runs, it tells `monitor.spend` of its work, so that `monitor.stop_reason` can end a trial that goes badly.
    """

    def expected_work(self, problem: Problem) -> float:
        """The work of a whole solve that goes well, counted as `Monitor.spend` counts it; from the sizes alone."""


@cache
def load(name: str) -> Method:
    return cast(Method, importlib.import_module(_MODULES[name]))
