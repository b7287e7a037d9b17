"""The likelihood-ratio test in a regression, with the estimate and interval that invert it."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache

import gmpy2

from exactab.engine.budget import Budget
from exactab.engine.likelihood import profile
from exactab.engine.likelihood.newton import long_precision
from exactab.engine.likelihood.objective import Point
from exactab.engine.likelihood.reals import Scalar
from exactab.engine.univariate.estimates import exponential
from exactab.errors import InputError
from exactab.inference.answer import Answer, Observed
from exactab.inference.fits.regression import Model
from exactab.inference.nulls.question import Question
from exactab.inference.options import Options
from exactab.numeric.convert import to_mpq, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.tails import TAIL_DIGITS, chi_square_sf, normal_isf, normal_sf
from exactab.numeric.types import Number
from exactab.results.interval import Estimate

_NEAR_ZERO = 1e-4
_LARGE_LOG = 1e4


@dataclass(frozen=True)
class Likelihood:
    """A question's likelihood, or Firth's penalised one, good to `places` decimal places."""

    question: Question
    places: int
    budget: Budget | None
    penalised: bool = False

    @cached_property
    def model(self) -> Model:
        """The question as a regression."""
        return Model(self.question)

    @cached_property
    def profile(self) -> profile.Profile:
        """The likelihood as a function of the tested coefficients."""
        kind = profile.PenalisedProfile if self.penalised else profile.Profile
        return kind(self.model.regression, self.df, self.places, self.budget)

    @property
    def conditional(self) -> bool:
        """Whether any intercept is conditioned away."""
        return bool(self.model.regression.strata)

    @property
    def df(self) -> int:
        """How many tested coefficients the data can tell apart from the rest."""
        return self.model.df

    def precision(self) -> AbstractContextManager[object]:
        """The context in which to use the fits."""
        return long_precision(self.places)


@dataclass(frozen=True)
class Profile:
    """The estimate and the profile-likelihood limits of the one tested coefficient."""

    likelihood: Likelihood
    best: Point
    alternative: str
    digits: int

    @cached_property
    def _finer(self) -> Likelihood:
        return replace(self.likelihood, places=3 * self.likelihood.places)

    def estimate(self) -> Estimate | None:
        fits = self.likelihood.profile
        if fits.flat:
            return None
        log = self._log(
            lambda fits: fits.infinite * math.inf if fits.infinite else fits.best.beta[-1]
        )
        label = "penalised" if self.likelihood.penalised else "maximum"
        return Estimate(exponential(log, self.digits), log, f"{label} likelihood")

    def log_interval(self, level: Fraction, two_sided: str | None) -> Interval:
        if two_sided is not None:
            raise InputError("two_sided does not apply to an asymptotic interval; leave it out.")
        tail = (1 - level) / 2 if self.alternative == "two-sided" else 1 - level
        if 2 * tail >= 1:
            raise InputError("A one-sided likelihood interval needs a level above 0.5.")

        def limit(side: int) -> Number:
            if self.alternative == ("less" if side < 0 else "greater"):
                return to_number(side * math.inf)
            return self._log(lambda fits: fits.limit(side, _half_square(tail, fits.places)))

        return Interval(limit(-1), limit(1))

    def _log(self, find: Callable[[profile.Profile], Scalar]) -> Number:
        """A coefficient as a log odds ratio, found again to more places if its digits need them."""
        for likelihood in self.likelihood, self._finer:
            with likelihood.precision():
                coefficient = find(likelihood.profile)
                if abs(coefficient) < gmpy2.exp10(-2 * self.likelihood.places):
                    coefficient = 0.0
                log = coefficient / gmpy2.mpq(likelihood.model.scale)
                if abs(log) == math.inf or (
                    abs(coefficient) > _NEAR_ZERO and abs(log) < _LARGE_LOG
                ):
                    break
        found: Number = to_number(log)
        return found


@lru_cache(maxsize=16)
def _half_square(tail: Fraction, places: int) -> Scalar:
    """How far a log likelihood falls at a limit that leaves `tail` outside it."""
    drop: Scalar = gmpy2.mpq(to_mpq(normal_isf(tail, places)) ** 2, 2)
    return drop


def likelihood_ratio(question: Question, options: Options) -> Answer:
    """Twice the log likelihood that the tested coefficients add, referred to chi-square."""
    likelihood = Likelihood(question, options.digits + TAIL_DIGITS + 10, options.budget)
    alternative, digits = options.rule.alternative, options.digits
    title = "Likelihood-ratio test"
    if not likelihood.df:
        note = "The data cannot tell this term from the others, so p is 1 and there is no estimate."
        return Answer(
            Fraction(1), (note,), observed=Observed("deviance", Fraction(0), 0), title=title
        )
    deviance, sign, best = _deviance(likelihood, options.odds_ratio)
    if deviance < 1e-15:
        # So small a difference needs more places; one that vanishes in those too is zero.
        finer = replace(likelihood, places=3 * likelihood.places)
        deviance, sign, _ = _deviance(finer, options.odds_ratio)
        deviance = deviance if deviance > gmpy2.exp10(digits - finer.places + 5) else Fraction(0)
    if alternative == "two-sided":
        pvalue = chi_square_sf(to_number(deviance), likelihood.df, digits)
    else:
        with likelihood.precision():
            root = sign * gmpy2.sqrt(deviance) * (1 if alternative == "greater" else -1)
        pvalue = normal_sf(to_number(root), digits)
    estimator = (
        Profile(likelihood, best, alternative, digits) if len(question.tested) == 1 else None
    )
    observed = Observed("deviance", to_number(deviance), likelihood.df)
    return Answer(
        pvalue, likelihood.model.notes, observed=observed, title=title, estimator=estimator
    )


def _deviance(likelihood: Likelihood, odds_ratio: Fraction) -> tuple[Number, int, Point]:
    fits = likelihood.profile
    with likelihood.precision():
        null = fits.held(gmpy2.log(gmpy2.mpq(odds_ratio)) * gmpy2.mpq(likelihood.model.scale))
        above = fits.infinite or (1 if fits.best.beta[-1] > null.beta[-1] else -1)
        gain = gmpy2.mpfr(0 if fits.flat else fits.best.value - null.value)
        return 2 * gain, above, fits.best
