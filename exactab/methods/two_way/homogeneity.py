"""The binomial homogeneity test: c samples with one probability, estimated or given."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from fractions import Fraction

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.data.table import TableLike, as_table, level_index, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.errors import InputError
from exactab.inference.degenerate import empty_level_notes
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import small_expected_notes
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.nulls.model import NullModel
from exactab.inference.nulls.samples import IndependentSamples
from exactab.inference.options import Seed
from exactab.inference.shapes import TWO_WAY
from exactab.inference.spec import Spec, named_test, no_variants
from exactab.inference.statistic import chi_square
from exactab.inference.statistics.orderings import PEARSON
from exactab.numeric.interval import probability as checked_probability
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import Mpz, NumberLike
from exactab.results.evidence import Working
from exactab.results.result import Result


@dataclass(frozen=True)
class Binomials(Working):
    """The working: each sample's events and trials, and the probability they are set against."""

    events: tuple[int, ...]
    trials: tuple[int, ...]
    probability: Fraction


HOMOGENEITY = Spec(
    "homogeneity_test",
    "Binomial homogeneity test",
    replace(TWO_WAY, takes=lambda shape: len(shape) == 2 and shape[0] == 2),
    no_variants,
)


@named_test(HOMOGENEITY)
def homogeneity_test(
    table: TableLike,
    *,
    probability: NumberLike | None = None,
    event: Hashable | None = None,
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that the c columns of a 2 x c table are binomial samples with one probability p.

    The event is the second row, unless `event` names the other. X² = Σ (x − np)² / (np(1 − p)) has
    c − 1 degrees of freedom if p is estimated, and c if it is the `probability` given (Wongbhan
    1966, [2.8]). The exact test of a given p fixes only the sample sizes.

    Args:
        probability: The event's probability under the hypothesis; by default it is estimated.
        event: The row's level that is the event.

    >>> result = homogeneity_test([[7, 5, 2], [3, 5, 8]], probability=0.5)
    >>> result.precise.statistic, result.df
    (Fraction(26, 5), 3)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    data = as_table(table)
    if len(data.shape) != 2 or data.shape[0] != 2:
        hint = " Transpose it." if data.shape[1:] == (2,) else ""
        raise InputError(
            f"Got a {shape_text(data.shape)} table; this test needs two rows, and a column for "
            f"each sample.{hint}"
        )
    row = 1 if event is None else level_index(data, 0, event)
    sizes = data.counts.sum(axis=0)
    events, trials = (tuple(each[sizes > 0].tolist()) for each in (data.counts[row], sizes))
    null: NullModel
    if probability is None:
        null = margins = FixedMargins(data, [(0,), (1,)], options)
        p, axes = Fraction(sum(events), sum(trials) or 1), [0, 1]
        value, df, expected = margins.fit.pearson, margins.fit.df, margins.fit.expected
    else:
        p, axes, scale = checked_probability(probability, "probability"), [1], math.lcm(*trials)
        pairs = list(zip(events, trials, strict=True))
        null = IndependentSamples([_Sample(x, n, p, scale // n) for x, n in pairs])
        parts = ((x - n * p) ** 2 / (n * p * (1 - p)) for x, n in pairs)
        value, df = sum(parts, Fraction(0)), len(trials)
        expected = np.outer(np.array([1 - p, p] if row else [p, 1 - p]), sizes.astype(object))
    statistic = chi_square(
        value,
        df,
        PEARSON,
        cautions=small_expected_notes(expected),
        expected=expected,
        details={"probability": p},
        working=Binomials(events, trials, p),
    )
    label = HOMOGENEITY.label(
        data,
        term=":".join(data.names),
        direction=f"The probability is that of {data.names[0]}={data.levels[data.names[0]][row]}.",
        notes=data.notes + empty_level_notes(data, axes),
        options={} if probability is None else {"probability": p},
    )
    return run_test(label, null, statistic, options)


@dataclass(frozen=True)
class _Sample:
    """A binomial count out of `most` trials. `scale` makes every sample's term of X² whole."""

    observed: int
    most: int
    probability: Fraction
    scale: int

    @property
    def bits(self) -> int:
        return self.most * self.probability.denominator.bit_length()

    def score(self, outcome: int) -> int:
        top, bottom = self.probability.as_integer_ratio()
        return (outcome * bottom - self.most * top) ** 2 * self.scale

    def weight(self, outcome: int) -> Mpz:
        top, bottom = map(gmpy2.mpz, self.probability.as_integer_ratio())
        weight: Mpz = (
            gmpy2.comb(self.most, outcome) * top**outcome * (bottom - top) ** (self.most - outcome)
        )
        return weight

    def draw(self, generator: np.random.Generator, count: int) -> NDArray[np.int64]:
        return generator.binomial(self.most, float(self.probability), count)
