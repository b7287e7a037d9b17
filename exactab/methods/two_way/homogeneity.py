"""The binomial homogeneity test: c samples with one probability, estimated or given."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.data.table import TableLike, as_table, level_index, shape_text
from exactab.engine.budget import Budget
from exactab.errors import InputError
from exactab.inference.fits.loglinear import fit, small_expected_notes
from exactab.inference.large_sample import occupied
from exactab.inference.nulls.independent_parts import referred_by_parts
from exactab.inference.referral import (
    checked_plan,
    chi_square,
    referred,
)
from exactab.numeric.interval import probability as checked_probability
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result


@dataclass(frozen=True)
class Binomials:
    """The working: each sample's events and trials, and the probability they are set against."""

    events: tuple[int, ...]
    trials: tuple[int, ...]
    probability: Fraction


def homogeneity_test(
    table: TableLike,
    *,
    probability: Any = None,
    event: Hashable | None = None,
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that the c columns of a 2 x c table are binomial samples with one probability p.

    The event is the second row, unless `event` names the other. X² = Σ (x − np)² / (np(1 − p)) has
    c − 1 degrees of freedom if p is estimated, and c if it is the `probability` given (Wongbhan
    1966, [2.8]). The exact test of a given p fixes only the sample sizes.

    >>> result = homogeneity_test([[7, 5, 2], [3, 5, 8]], probability=0.5)
    >>> result.precise.statistic, result.df
    (Fraction(26, 5), 3)
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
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
    if probability is None:
        null = fit(data.counts, [(0,), (1,)], plan.digits, budget)
        p, notes = Fraction(sum(events), sum(trials) or 1), occupied(data).notes
        statistic, df, expected = null.pearson, null.df, null.expected
    else:
        p = checked_probability(probability, "probability")
        notes = occupied(data.margin(1)).notes
        parts = ((x - n * p) ** 2 / (n * p * (1 - p)) for x, n in zip(events, trials, strict=True))
        statistic, df = sum(parts, Fraction(0)), len(trials)
        expected = np.outer(np.array([1 - p, p] if row else [p, 1 - p]), sizes.astype(object))
    working = Binomials(events, trials, p)
    result = Result(
        test="homogeneity_test",
        title="Binomial homogeneity test",
        precise=chi_square(statistic, df, plan.digits, expected, {"probability": p}),
        term=":".join(data.names),
        direction=f"The probability is that of {data.names[0]}={data.levels[data.names[0]][row]}.",
        statistic_name="X²",
        notes=notes,
        options={} if probability is None else {"probability": p},
        table=data,
        working=working,
    )
    cautions = small_expected_notes(expected)
    if probability is None:
        return referred(result, plan, lambda: null, "pearson", cautions)
    scale = math.lcm(*trials)
    binomials = [_Sample(x, n, p, scale // n) for x, n in zip(events, trials, strict=True)]
    return referred_by_parts(result, plan, binomials, cautions)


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

    def weight(self, outcome: int) -> Any:
        top, bottom = map(gmpy2.mpz, self.probability.as_integer_ratio())
        return (
            gmpy2.comb(self.most, outcome) * top**outcome * (bottom - top) ** (self.most - outcome)
        )

    def draw(self, generator: np.random.Generator, count: int) -> NDArray[np.int64]:
        return generator.binomial(self.most, float(self.probability), count)
