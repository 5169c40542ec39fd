"""Gives the duals of matrix inequalities in the form that the user asked for: whole, or as factors."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from conewright.solver.certificate import assess
from conewright.solver.factor import Dual, Factor, Spectrum, whole
from conewright.solver.options import Options
from conewright.solver.problem import Problem
from conewright.solver.retries.finding import Finding

# An interior point leaves small eigenvalues where the optimum has zeros. Each of these levels is tried as the bound
# of such eigenvalues, beside a diagonal of ones. The last drops only what is not positive.
NEGLIGIBLE_LEVELS = (1e-6, 1e-9, 0.0)
HARMLESS_GROWTH = 2.0  # of the certificate's error, for the sake of a narrower factor


def in_form_asked_for(problem: Problem, options: Options, found: Finding) -> Finding:
    """A change of form rounds the duals, so the certificate is computed again, from the numbers that are returned."""
    if options.psd_duals == "full" and Factor not in map(type, found.evidence.duals or ()):
        return found
    kind, before = found.assessment.certificate.kind, found.assessment.error
    harmless = max(options.target, HARMLESS_GROWTH * before)
    if found.holds:
        harmless = min(harmless, options.acceptable)
    given, converted = found.evidence.duals or (), found
    for duals in _conversions(given, options):
        if all(map(operator.is_, duals, given)):
            return found
        evidence = replace(found.evidence, duals=duals)
        assessment = assess(problem, kind, evidence, options.acceptable)
        holds = assessment.error <= options.acceptable
        converted = replace(found, evidence=evidence, assessment=assessment, holds=holds)
        if assessment.error <= harmless:
            break
    return converted


def _conversions(duals: Sequence[Dual], options: Options) -> Iterator[tuple[Dual, ...]]:
    """The smallest first."""
    if options.psd_duals == "full":
        yield tuple(map(whole, duals))
        return
    spectra = {at: Spectrum(Y) for at, Y in enumerate(duals) if isinstance(Y, np.ndarray) and Y.ndim == 2}

    def factored(at: int, level: float) -> Dual:
        if isinstance(dual := duals[at], Factor):
            return dual.narrowed(level) if level else dual
        return spectra[at].factor(level) if at in spectra else dual

    for level in NEGLIGIBLE_LEVELS:
        yield tuple(factored(at, level) for at in range(len(duals)))
