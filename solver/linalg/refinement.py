"""Iterative refinement, accelerated by the generalised conjugate residual method."""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.linalg.compiled import part, subroutine
from conewright.solver.linalg.structures import Structure, method
from conewright.solver.linalg.vectors import add, assign, inner

STAGNANT, STAGNANT_STEPS = 0.9, 3  # the error is no longer falling if it keeps this share over so many steps
DEPENDENT = 1e-10  # a correction of which only this share is new adds nothing but rounding


class Refinement(Structure):
    """A subclass gives rough corrections. The best combination of these is taken, so the error never grows."""

    # If it is positive, the corrections must on average cut the error to this share, until it is below `near_enough`.
    least_rate: float
    near_enough: float

    @abstractmethod
    def correct(self, error: Floats, change: Floats, image: Floats) -> None:
        """Write a change that would roughly remove the error, and what it really does to the equations."""

    @staticmethod
    def workspace(steps: int, unknowns: int, equations: int) -> Floats:
        return np.empty(steps * (unknowns + equations + 1))

    @method
    def refine(self, solution: Floats, error: Floats, work: Floats) -> float:
        """Improve a solution and its error in place until that has a norm of at most 1, or stops falling; return it."""
        size = len(solution) + len(error)
        steps = len(work) // (size + 1)
        norms, norm = part(work, steps * size, len(work)), math.sqrt(inner(error, error))
        for step in range(steps):
            norms[step] = norm
            if not norm > 1 or self._too_slow(norms, step):
                break
            change, image = _pair(work, step, len(solution), size)
            self.correct(error, change, image)

            # Make the image orthonormal to the earlier ones, and take its share of the error.
            before = math.sqrt(inner(image, image))
            for earlier in range(step):
                earlier_change, earlier_image = _pair(work, earlier, len(solution), size)
                overlap = inner(image, earlier_image)
                add(-overlap, earlier_change, change)
                add(-overlap, earlier_image, image)
            length = math.sqrt(inner(image, image))
            if not DEPENDENT * before < length < math.inf:
                break
            assign(1 / length, change, change)
            assign(1 / length, image, image)
            share = inner(error, image)
            add(share, change, solution)
            add(-share, image, error)
            norm = math.sqrt(inner(error, error))
        return norm

    @subroutine
    def _too_slow(self, norms: Floats, step: int) -> bool:
        if step >= STAGNANT_STEPS and not norms[step] < STAGNANT * norms[step - STAGNANT_STEPS]:
            return True
        return self.least_rate > 0 and norms[step] > max(self.near_enough, norms[0] * self.least_rate ** (step - 1.0))


@subroutine
def _pair(work: Floats, step: int, unknowns: int, size: int) -> tuple[Floats, Floats]:
    """The change and the image of one step."""
    return part(work, step * size, step * size + unknowns), part(work, step * size + unknowns, (step + 1) * size)


class _ByFunction(Refinement):
    def __init__(self, function: Callable[[Floats], tuple[Floats, Floats]]) -> None:
        self._function = function

    def correct(self, error: Floats, change: Floats, image: Floats) -> None:
        change[:], image[:] = self._function(error)


def refine(solution: Floats, error: Floats, correct: Callable[[Floats], tuple[Floats, Floats]], steps: int) -> float:
    """`Refinement.refine`, with a function that returns the change and its image. The error is left as it was."""
    return _ByFunction(correct).refine(solution, error.copy(), Refinement.workspace(steps, len(solution), len(error)))
