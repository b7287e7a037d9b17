"""A test's statistic: its value, how it orders outcomes, and its large-sample law."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import ClassVar, TypeAlias

from exactab.inference.answer import ONE_POINT, Answer, Observed
from exactab.inference.fits.loglinear import Values
from exactab.inference.large_sample import chi_square_pvalue, normal_pvalue
from exactab.inference.options import Options
from exactab.inference.statistics.orderings import Ordering
from exactab.numeric.convert import to_mpf, to_number
from exactab.numeric.precision import context
from exactab.numeric.tails import TAIL_DIGITS
from exactab.numeric.types import Number
from exactab.results.evidence import TailWorking, Working
from exactab.results.interval import Estimator

Law: TypeAlias = Callable[[Options], Answer]
"""Gives a statistic's large-sample p-value."""


@dataclass(frozen=True)
class Statistic:
    """A statistic as observed. A value of None is left for the null model to find.

    `ordering` ranks whole tables; a null model that gives the statistic's own distribution needs
    none. A `sided` statistic takes an alternative and a two-sided rule. A `classical` one names a
    large-sample test: that test then stands beside any other p-value, and no estimate is added.
    """

    observed: Observed
    law: Law
    ordering: Ordering | None = None
    sided: bool = False
    classical: bool = False
    law_at_one: bool = False
    """Whether `law` holds only where the null ratio is 1."""
    expected: Values | None = None
    details: Mapping[str, object] = field(default_factory=dict)
    estimator: Estimator | None = None
    rescaled: Callable[[Estimator], Estimator | None] | None = None
    """Turns a rung's estimator of an odds ratio into one of the test's own measure."""
    working: Working | None = None


@dataclass(frozen=True)
class Definition(Working):
    """A statistic in words, which is all that `explain` needs of a test with no steps of its own.

    `formula` is in the notation of `present.notation`, and never holds a user's label. `rows`
    tabulate the statistic's parts under `header`.
    """

    words: str
    formula: str | None = None
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str | int | Number]] = ()
    stands_alone: ClassVar[bool] = False


def chi_square(
    value: Number,
    df: int,
    ordering: Ordering | None = None,
    *,
    name: str = "X²",
    cautions: Iterable[str] = (),
    expected: Values | None = None,
    details: Mapping[str, object] | None = None,
    estimator: Estimator | None = None,
    working: Working | None = None,
) -> Statistic:
    """A classical statistic. `cautions` are the notes that only a large-sample p-value needs."""
    return Statistic(
        Observed(name, value, df),
        partial(chi_square_law, value, df, tuple(cautions)),
        ordering,
        classical=True,
        expected=expected,
        details=details or {},
        estimator=estimator,
        working=working,
    )


def chi_square_law(value: Number, df: int, cautions: tuple[str, ...], options: Options) -> Answer:
    """The upper tail of chi-square."""
    return Answer(chi_square_pvalue(value, df, options.digits), cautions)


@dataclass(frozen=True)
class Normal(TailWorking):
    """The law of (observed − mean) / sqrt(variance), with no continuity correction."""

    observed: int | Fraction
    mean: Fraction
    variance: Fraction

    def __call__(self, options: Options) -> Answer:
        details = {"mean": self.mean, "variance": self.variance}
        if not self.variance:
            z = Observed("z", Fraction(0))
            return Answer(Fraction(1), (ONE_POINT,), observed=z, details=details, working=self)
        gap, working = self.observed - self.mean, context(options.digits + TAIL_DIGITS)
        ratio = to_mpf(working, gap) / working.sqrt(to_mpf(working, self.variance))
        side = options.rule.alternative
        pvalue = normal_pvalue(gap**2 / self.variance, gap > 0, side, options.digits)
        # A tail of the normal is an mpf, even where it is 1/2 or 1.
        pvalue = pvalue if gap else to_number(float(pvalue))
        z = Observed("z", to_number(ratio))
        return Answer(pvalue, observed=z, details=details, working=self)
