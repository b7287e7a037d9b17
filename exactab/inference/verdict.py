"""What a conclusion may say of a test: the one rule for when a p-value can be relied on."""

import math
from enum import Enum, auto
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from exactab.numeric.convert import at_most, exact_value, to_mpf, to_number
from exactab.numeric.precision import context
from exactab.numeric.tails import chi_square_sf
from exactab.numeric.types import Number
from exactab.results.result import Result, proven_range
from exactab.results.text import estimate_text, interval_text, is_upper_limit, p_text, percent

_AMPLE = 5
_DIGITS = 10
_LARGE_SAMPLE = ("asymptotic", "firth")
_KINDS = {
    "monte-carlo": "Monte Carlo",
    "importance": "importance-sampled",
    "asymptotic": "large-sample",
    "firth": "Firth's large-sample",
}


class Verdict(Enum):
    """What a test says of the effect that its null hypothesis denies."""

    SHOWN = auto()
    SUGGESTED = auto()
    """Significant alone, but not among the tests of its kind."""
    NOT_SHOWN = auto()
    OPEN = auto()
    """The p-value cannot be relied on, whichever side of the level it lies."""


def judge(
    result: Result, level: Fraction, *, among: int = 1, expected: ArrayLike | None = None
) -> Verdict:
    """The verdict at a level, which `among` tests of one kind share by Bonferroni's rule."""
    pvalue = result.precise.pvalue
    if pvalue is None:
        return Verdict.OPEN
    if not is_sound(result, expected):
        plain = _is_overwhelming(result, level / among, _expected(result, expected))
        return Verdict.SHOWN if plain else Verdict.OPEN
    least, most = _reach(result, pvalue)
    if at_most(most, level / among):
        return Verdict.SHOWN
    if at_most(most, level):
        return Verdict.SUGGESTED
    return Verdict.OPEN if at_most(least, level) else Verdict.NOT_SHOWN


def _reach(result: Result, pvalue: Number) -> tuple[Number, Number]:
    """The least and the most that the true p-value may be.

    A Monte Carlo one counts the data among the draws, so it keeps its level as it stands. One from
    weighted draws does not, and is given two standard errors.
    """
    if is_upper_limit(result):
        return Fraction(0), pvalue
    working = context(_DIGITS)
    middle = to_mpf(working, pvalue)
    if result.arithmetic == "bounds":
        error = middle * (result.error_bound or 0)
    elif result.method == "importance":
        error = 2 * to_mpf(working, result.precise.standard_error or 0)
    else:
        return pvalue, pvalue
    return to_number(middle - error), to_number(middle + error)


def is_sound(result: Result, expected: ArrayLike | None = None) -> bool:
    """Whether a result's p-value can be taken as it stands.

    A large-sample one needs ample expected counts: the result's own, unless the test rests on
    others, which are then given as `expected`. With neither it is not relied on.
    """
    if result.method not in _LARGE_SAMPLE or result.df == 0:
        return True
    return counts_are_ample(_expected(result, expected), result.df or 1)


def _expected(result: Result, given: ArrayLike | None) -> NDArray[np.float64]:
    if given is not None:
        return np.ravel(given).astype(float)
    fitted = result.expected
    return np.empty(0) if fitted is None else fitted[fitted > 0]


def _is_overwhelming(result: Result, level: Fraction, expected: NDArray[np.float64]) -> bool:
    """Whether half the chi-square would do. Counts of 1 or more inflate it less than twofold."""
    statistic = result.precise.statistic
    if statistic is None or not expected.size or expected.min() < 1:
        return False
    half = exact_value(statistic) ** (1 if result.df else 2) / 2
    return at_most(chi_square_sf(half, result.df or 1, _DIGITS), level)


def qualified_p(result: Result) -> str:
    """A p-value with how it was got, as "exact p = 0.031"."""
    clause = f"{_KINDS.get(result.method, result.method)} {p_text(result)}"
    if result.arithmetic == "bounds":
        return f"{clause}, proven between {' and '.join(proven_range(result))}"
    return clause


def has_large_sample_interval(result: Result) -> bool:
    """Whether an interval comes from large-sample theory, as it may beside a sampled p-value."""
    estimator: object = result.precise.estimator
    borrowed = result.samples is not None and estimator is not result.evidence.tail
    return estimator is not None and (borrowed or result.method in _LARGE_SAMPLE)


def qualified_estimate(result: Result, level: Fraction) -> str:
    """An estimate with its name and its interval, as "odds ratio 2.1, 95% interval 1.2 to 4"."""
    kind = "large-sample " * has_large_sample_interval(result)
    return (
        f"{result.measure} {estimate_text(result, level)}, "
        f"{kind}{percent(level)} interval {interval_text(result, level)}"
    )


def open_question(topic: str, *results: Result) -> str:
    """The clause for open verdicts. It quotes no unsound p-value, since that would be believed."""
    reasons = dict.fromkeys(
        "the counts are too small for a large-sample test"
        if result.method in _LARGE_SAMPLE
        else f"the p-value is not known closely enough to decide ({qualified_p(result)})"
        for result in results
    )
    return f"the question of {topic} is open: {', or '.join(reasons)}"


def by_chance(among: int, kind: str = "such tests") -> str:
    """What follows a finding that is only suggested."""
    return f"but chance could give that among {among:,} {kind}"


def mantel_fleiss_counts(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    """The expected counts behind a test of a sum over 2x2 strata (Mantel & Fleiss 1980).

    They are the distances from the sum's mean to the least and the most that it could be.
    """
    layers = counts.reshape(-1, 2, 2).astype(float)
    totals = np.maximum(layers.sum(axis=(1, 2), keepdims=True), 1)
    fitted = layers.sum(axis=2, keepdims=True) * layers.sum(axis=1, keepdims=True) / totals
    return np.asarray(np.minimum(fitted[:, 0, :], fitted[:, 1, ::-1]).sum(axis=0))


def counts_are_ample(expected: ArrayLike, df: int) -> bool:
    """Whether chi-square on `df` degrees of freedom can be trusted with these expected counts.

    None may be below 1, and at most one for every 5 df below 5: Cochran's rule, counted by df since
    one small cell can decide a test with few. That is not enough with many df. Counts near m
    inflate G² by a share of about c/(6m), where c is the cells for each df, up to 2.5. That is
    √(df/2) times as many standard deviations, so their harmonic mean must also reach 2c√df, which
    holds the shift under 0.06.

    >>> counts_are_ample([6] * 4, df=1), counts_are_ample([6] * 4000, df=1000)
    (True, False)
    """
    counts = np.ravel(expected).astype(float)
    if not counts.size or counts.min() < 1 or _AMPLE * np.count_nonzero(counts < _AMPLE) > df:
        return False
    needed = min(2 * counts.size / df, _AMPLE) * math.sqrt(df)
    return bool(counts.size >= needed * math.fsum(1 / counts) * (1 - 1e-12))
