"""The problem that is solved and certified: the stated one, less its rounding noise, with hidden cones as cones."""

from typing import NamedTuple

from conewright.solver.hidden_cones import Revealed, revealed
from conewright.solver.noise import without_noise
from conewright.solver.options import Options
from conewright.solver.problem import Problem


class Interpretation(NamedTuple):
    problem: Problem
    revealed: Revealed | None  # the way back, if quadratic rows became cones


def interpreted(problem: Problem, options: Options) -> Interpretation:
    problem = without_noise(problem)
    cones = revealed(problem, options)
    return Interpretation(problem if cones is None else cones.problem, cones)
