"""The marks that known faults leave on a wrong answer."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import accumulate, product

import numpy as np

from exactab.engine.loglinear.model import Counts
from exactab.inference.degenerate import informative
from exactab.inference.nulls.free_risk import Maximised
from exactab.inference.nulls.linear import ConditionalWorking
from exactab.inference.strata import stratify
from exactab.verification.grading import Graded
from exactab.verification.question import Question, Reference
from exactab.verification.suprema import lesser_peaks, without_ties

LOST_TIE = "lost tie"
TIE_TOLERANCE = "tie tolerance"
MISSED_PEAK = "missed peak"
CANCELLATION = "1 - cdf"
IMPOSSIBLE = "impossible value"
DEGENERATE = "degenerate table"
LOST_DIGITS = "lost digits"
RANDOM = "random answers"
UNEXPLAINED = "unexplained"

MEANINGS = {
    LOST_TIE: "The answer is the tail without some of the outcomes tied with the observed one, "
    "as when they are compared in floats.",
    TIE_TOLERANCE: "The answer also counts outcomes that are very slightly likelier than the "
    "observed one, as when ties are decided within a tolerance.",
    MISSED_PEAK: "The answer is the tail's probability at a lesser peak over the nuisance risk, or "
    "midway between two, as when a search starts too far from the highest.",
    CANCELLATION: "The error is small absolutely but not relatively, as when a tail is got by "
    "subtracting from 1.",
    IMPOSSIBLE: "A p-value lies between 0 and 1.",
    DEGENERATE: "The margins allow only one table, so the value is a convention, and this is not "
    "exactab's. Leave out the kind zero-margins if that is meant.",
    LOST_DIGITS: "The first digits are right and later ones are not.",
    RANDOM: "The function gave two answers for one table, as Monte Carlo does.",
    UNEXPLAINED: "No convention or fault that exactab knows gives the answer.",
}

_TIMES_NEARER = 1e5
_PEAK_TIMES_NEARER = 1e4
_WIDEST_TIE = Fraction(1, 1000)
_FIRST_DIGITS = 1e-2


def fault_of(question: Question, case: Graded, tolerance: float) -> str:
    """The fault that one wrong answer points to."""
    if question.quantity == "pvalue" and not 0 <= case.number <= 1:
        return IMPOSSIBLE
    if question.compares_risks:
        if question.quantity == "pvalue" and (
            fault := _short_of_supremum(question, case, tolerance)
        ):
            return fault
    elif np.ndim(case.table) > 1 and not len(informative(stratify(case.table)).counts):
        return DEGENERATE
    if question.quantity == "pvalue":
        if _cancels(case):
            return CANCELLATION
        if "midp" in question.settings and not (question.is_asymptotic or question.compares_risks):
            lost = case.number < case.reference.double
            tails = _without_ties(question, case) if lost else _with_near_ties(question, case)
            if any(case.agrees_with(Reference(p), tolerance, _TIMES_NEARER) for p in tails):
                return LOST_TIE if lost else TIE_TOLERANCE
    return LOST_DIGITS if case.error < _FIRST_DIGITS else UNEXPLAINED


def _short_of_supremum(question: Question, case: Graded, tolerance: float) -> str | None:
    """Why an unconditional p-value is too small, if a lesser peak or a lost tie accounts for it."""
    working = question.result(case.table).evidence.tail
    if not isinstance(working, Maximised) or case.number > case.reference.double:
        return None
    for fault, pvalues in (MISSED_PEAK, lesser_peaks), (LOST_TIE, without_ties):
        if any(
            case.agrees_with(Reference(p), tolerance, _PEAK_TIMES_NEARER) for p in pvalues(working)
        ):
            return fault
    return None


def _cancels(case: Graded) -> bool:
    """The doubles just below 1 are 2^-53 apart, and so are their differences from 1."""
    gap = abs(case.number - case.reference.double)
    return gap < 1e-12 and (case.number * 2**53).is_integer()


def _without_ties(question: Question, case: Graded) -> list[float]:
    """The p-values that leave out all ties, all but the observed outcome, or a few of them."""
    whole = case.reference.double
    halved = [question.changed(midp=m).reference_or_none(case.table) for m in (True, "observed")]
    if question.settings["midp"] or not (halved[0] and halved[1]):
        return []
    tied, observed = 2 * (whole - halved[0].double), 2 * (whole - halved[1].double)
    if observed < whole * 1e-9:
        return []
    lost = round((whole - case.number) / observed)
    some = [whole - lost * observed] if lost * observed < tied else []
    return [whole - tied, whole - tied + observed, *some]


def _with_near_ties(question: Question, case: Graded) -> list[float]:
    """The p-values that also take in, one by one, the outcomes only just likelier."""
    result = question.result(case.table)
    tail = result.evidence.tail
    if (
        result.options.get("two_sided") != "probability"
        or not isinstance(tail, ConditionalWorking)
        or tail.distribution is None
    ):
        return []
    if question.settings.get("odds_ratio", 1) != 1:
        return []
    weights = tail.distribution.weights
    observed = weights[tail.distribution.support.index(tail.observed)]
    highest, total = observed + math.floor(observed * _WIDEST_TIE), sum(weights)
    near = sorted(weight for weight in weights if observed < weight <= highest)
    return [case.reference.double + extra / total for extra in accumulate(near)]


def _two_cells(counts: Counts) -> Counts:
    return np.asarray((counts[:, 0] * counts[:, 1, ::-1]).max(axis=1))


_PRODUCTS: dict[str, Callable[[Counts], Counts]] = {
    "the total": lambda counts: counts.sum((1, 2)),
    "a product of two counts": _two_cells,
    "a product of two margins": lambda counts: counts.sum(1).max(1) * counts.sum(2).max(1),
    "the product of the margins": lambda counts: counts.sum(1).prod(1) * counts.sum(2).prod(1),
}


def overflow(
    answered: Sequence[Graded], suspects: Sequence[Graded], tolerance: float
) -> tuple[str, str, list[Graded]] | None:
    """The name, meaning and cases of an integer overflow, if one accounts for the `suspects`.

    It does if they begin soon after its threshold, and many tables past it are answered wrongly.
    """
    answered, suspects = (
        [case for case in cases if np.shape(case.table)[-2:] == (2, 2)]
        for cases in (answered, suspects)
    )
    if len(suspects) < 2:
        return None
    found, best = None, 0.2
    for (words, measure), bits in product(_PRODUCTS.items(), (32, 64)):
        threshold = 2 ** (bits - 1)
        if threshold <= min(_largest(measure, case) for case in suspects) < 16 * threshold:
            past = [case for case in answered if _largest(measure, case) >= threshold]
            if (share := sum(case.error > tolerance for case in past) / len(past)) > best:
                meaning = f"These errors come only where {words} reaches 2^{bits - 1}."
                found, best = (f"{bits}-bit overflow", meaning, suspects), share
    return found


def _largest(measure: Callable[[Counts], Counts], case: Graded) -> int:
    return int(measure(np.array(case.table, dtype=object).reshape(-1, 2, 2)).max())
