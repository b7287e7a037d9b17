"""Large-sample power and sample size of the omnibus and two-step tests."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import gmpy2

from exactab.data.table import TableLike
from exactab.errors import InputError
from exactab.inference.degenerate import informative
from exactab.inference.fits.loglinear import SPARE_DIGITS, to_numbers
from exactab.inference.fits.strata import Margins, fit_common, partition_deviance
from exactab.inference.parameters import described
from exactab.inference.strata import AxesLike, Strata, stratify
from exactab.methods.two_step.levels import Levels, LevelsLike, step_levels
from exactab.methods.two_step.null import ratio_list
from exactab.numeric.convert import nearest_float, positive_integer, to_mpf, to_mpq, to_number
from exactab.numeric.interval import probability
from exactab.numeric.precision import DEFAULT_DIGITS, binary_precision, checked_digits, context
from exactab.numeric.tails import chi_square_isf
from exactab.numeric.types import Context, Mpf, Number, NumberLike, NumbersLike


class Powers(NamedTuple):
    """The chances of rejection: by each test, and by each step taken alone."""

    omnibus: Mpf
    two_step: Mpf
    interaction: Mpf
    association: Mpf


@dataclass(frozen=True)
class Power:
    """The power of the two tests with `total` observations. `precise` has the four in full."""

    omnibus: float
    two_step: float
    interaction: float
    association: float
    total: int
    levels: Levels
    notes: tuple[str, ...]
    precise: Powers
    working: Design = field(compare=False)

    def __repr__(self) -> str:
        return f"<Power omnibus={self.omnibus:.4g}, two_step={self.two_step:.4g}, n={self.total}>"


@dataclass(frozen=True)
class SampleSize:
    """The least total count at which each test has the power asked for."""

    omnibus: int
    two_step: int
    levels: Levels
    notes: tuple[str, ...]
    working: Design = field(compare=False)

    def __repr__(self) -> str:
        return f"<SampleSize omnibus={self.omnibus}, two_step={self.two_step}>"


@described
def two_step_power(
    table: TableLike,
    odds_ratios: NumberLike | NumbersLike | None = None,
    *,
    total: int | None = None,
    alpha: NumberLike = 0.05,
    levels: LevelsLike = "optimal",
    strata: AxesLike | None = None,
    digits: int = DEFAULT_DIGITS,
) -> Power:
    """The large-sample power of `two_step_test` against conditional independence.

    D1 and D2 of the foreseen table are the noncentralities of two independent chi-squares (Cheng,
    Liou & Aston 2010, section 3.3).

    Args:
        table: The counts foreseen in K 2x2 strata.
        odds_ratios: One for each stratum, or one for all. Only the table's margins are then used.
        total: The count to scale the table to.
        alpha: The level of the whole test.
        levels: How the steps share it, as in `two_step_test`.

    >>> two_step_power([[[25, 25], [25, 25]]] * 2, [1, 3], total=400)
    <Power omnibus=0.9371, two_step=0.8957, n=400>
    """
    design = Design(stratify(table, strata, rows=2, columns=2), odds_ratios, alpha, levels, digits)
    size = design.total if total is None else positive_integer(total, "total")
    powers = design.powers(size)
    omnibus, two_step, first, second = map(nearest_float, powers)
    shown = design.levels.as_floats()
    return Power(omnibus, two_step, first, second, size, shown, design.notes, powers, design)


@described
def two_step_sample_size(
    table: TableLike,
    odds_ratios: NumberLike | NumbersLike | None = None,
    *,
    power: NumberLike = 0.8,
    alpha: NumberLike = 0.05,
    levels: LevelsLike = "optimal",
    strata: AxesLike | None = None,
) -> SampleSize:
    """The least total count, over all strata, at which `two_step_power` reaches `power`.

    Args:
        table: The proportions foreseen in K 2x2 strata.
        odds_ratios: One for each stratum, or one for all. Only the table's margins are then used.
        power: The chance of rejecting that is wanted.
        alpha: The level of the whole test.
        levels: How the steps share it, as in `two_step_test`.

    >>> two_step_sample_size([[[25, 25], [25, 25]]] * 2, [1, 3])
    <SampleSize omnibus=266, two_step=309>
    """
    wanted = probability(power, "power")
    digits = 30 + wanted.denominator.bit_length() // 3
    design = Design(stratify(table, strata, rows=2, columns=2), odds_ratios, alpha, levels, digits)
    if not any(design.deviances):
        raise InputError(
            "Every odds ratio is 1, so no sample size gives more power than the test's level; "
            "give odds_ratios, or a table with some association."
        )
    omnibus = _least(lambda total: to_mpq(design.powers(total).omnibus) >= wanted)
    two_step = _least(lambda total: to_mpq(design.powers(total).two_step) >= wanted)
    return SampleSize(omnibus, two_step, design.levels.as_floats(), design.notes, design)


class Design:
    """The foreseen table's deviances, and the critical values they are set against."""

    def __init__(
        self, whole: Strata, odds_ratios: object, alpha: NumberLike, levels: LevelsLike, digits: int
    ) -> None:
        self.alpha = probability(alpha, "alpha")
        self.digits = checked_digits(digits)
        layers = informative(whole)
        if not len(layers.counts):
            raise InputError("No stratum has two rows and two columns with counts; give margins.")
        self.total, self.notes = int(whole.counts.sum()), layers.notes
        self.dfs = len(layers.counts) - 1, 1
        self.levels = step_levels(levels, self.alpha, self.dfs, digits)
        # The power is one less a probability, and may be as small as the least level.
        least = min(to_mpq(level) for level in (self.alpha, *self.levels) if level)
        with binary_precision(5):
            self.digits += int(-gmpy2.log10(least))
        ones = [1] * len(layers.counts)
        if odds_ratios is None:
            tables = fit_common(layers.counts, ones, self.digits).tables(())
            self.deviances = tables.d1, tables.d2
            return
        given = ratio_list(odds_ratios, len(whole.counts), "odds_ratios", "stratum")
        ratios, margins = [to_mpq(given[k]) for k in layers.kept], Margins(layers.counts)
        with binary_precision(2 * (self.digits + SPARE_DIGITS)):
            truth, null = margins.rounded(ratios), margins.rounded(ones)
            common = margins.rounded([gmpy2.exp(margins.solve(ones, truth))] * len(ones))
        common = truth if len(set(ratios)) == 1 else common
        tables = partition_deviance((), [to_numbers(t) for t in (truth, common, null)], self.digits)
        self.deviances = tables.d1, tables.d2

    @cached_property
    def _points(self) -> list[Mpf | None]:
        pairs = zip((self.alpha, *self.levels), (sum(self.dfs), *self.dfs), strict=True)
        return [chi_square_isf(level, df, self.digits + 10) if df else None for level, df in pairs]

    def powers(self, total: int) -> Powers:
        """The chances of rejection with `total` observations."""
        working = context(self.digits + 10)
        scale = to_mpf(working, Fraction(total, self.total))
        shifts = [scale * to_mpf(working, each) for each in self.deviances]
        omnibus, first, second = (
            working.one if point is None else _noncentral_cdf(working, point, df, shift)
            for point, df, shift in zip(
                self._points,
                (sum(self.dfs), *self.dfs),
                (shifts[0] + shifts[1], *shifts),
                strict=True,
            )
        )
        return Powers(*(to_number(1 - each) for each in (omnibus, first * second, first, second)))


def _noncentral_cdf(working: Context, point: Number, df: int, noncentrality: Mpf) -> Mpf:
    """P(X ≤ point) for a noncentral chi-square, to the context's absolute precision.

    This is the Poisson mixture of central ones with its two sums exchanged, so that the number of
    terms does not grow with the noncentrality.
    """
    x, a, mean = to_mpf(working, point) / 2, working.mpf(df) / 2, noncentrality / 2
    term = working.exp(a * working.log(x) - x - working.loggamma(a + 1))
    mass = below = working.exp(-mean)
    total, i = working.zero, 0
    while a + i < 2 * x or term > working.eps:
        total += term * below
        i += 1
        term *= x / (a + i)
        mass *= mean / i
        below += mass
    return total


def _least(enough: Callable[[int], bool]) -> int:
    """The least positive integer that is enough, where every larger one is too."""
    low, high = 0, 1
    while not enough(high):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
