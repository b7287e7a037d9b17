"""What a conclusion may say of a test: the one rule for when a p-value can be relied on."""

import math
from enum import Enum, auto
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from exactab.numeric.convert import at_most, nearest_float
from exactab.results.result import Result

_AMPLE = 5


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
    if pvalue is None or not is_sound(result, expected):
        return Verdict.OPEN
    if at_most(pvalue, level / among):
        return Verdict.SHOWN
    return Verdict.SUGGESTED if at_most(pvalue, level) else Verdict.NOT_SHOWN


def is_sound(result: Result, expected: ArrayLike | None = None) -> bool:
    """Whether a conclusion may rest on a result's p-value.

    A large-sample one needs ample expected counts: the result's own, unless the test rests on
    others, which are then given as `expected`. With neither it is not relied on.
    """
    if result.method != "asymptotic" or result.df == 0:
        return True
    if expected is None and result.expected is not None:
        expected = result.expected[result.expected > 0]
    return expected is not None and counts_are_ample(expected, result.df or 1)


def counts_are_ample(expected: ArrayLike, df: int) -> bool:
    """Whether chi-square on `df` degrees of freedom can be trusted with these expected counts.

    None may be below 1, and at most one for every 5 df below 5: Cochran's rule, counted by df since
    one small cell can decide a test with few. That is not enough with many df. Counts near m
    inflate G² by a share of up to 0.4/m, which is (0.4/m)·√(df/2) standard deviations, so their
    harmonic mean must also reach 5√df. That holds the shift under 0.06.

    >>> counts_are_ample([6] * 4, df=1), counts_are_ample([6] * 4000, df=1000)
    (True, False)
    """
    counts = np.array([nearest_float(count) for count in np.ravel(expected).tolist()])
    if not counts.size or counts.min() < 1 or _AMPLE * np.count_nonzero(counts < _AMPLE) > df:
        return False
    return bool(counts.size >= _AMPLE * math.sqrt(df) * math.fsum(1 / counts) * (1 - 1e-12))
