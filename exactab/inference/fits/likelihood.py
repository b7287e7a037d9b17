"""The likelihood-ratio test in a regression, with the estimate and interval that invert it."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache

import gmpy2

from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, TwoSided
from exactab.engine.likelihood.newton import long_precision
from exactab.engine.likelihood.profile import PenalisedProfile, Profile
from exactab.engine.likelihood.reals import Scalar
from exactab.engine.univariate.estimates import exponential
from exactab.errors import InputError, argument
from exactab.inference.answer import Answer, Observed
from exactab.inference.fits.regression import Model
from exactab.inference.nulls.question import Question
from exactab.inference.options import Options
from exactab.numeric.convert import at_most, to_mpf, to_mpq, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.precision import context
from exactab.numeric.tails import TAIL_DIGITS, chi_square_sf, normal_isf, normal_sf
from exactab.numeric.types import Number
from exactab.results.evidence import TailWorking
from exactab.results.interval import Estimate

ALIASED = "The data cannot tell this term from the others, so p is 1 and there is no estimate."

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
    def profile(self) -> Profile:
        """The likelihood as a function of the tested coefficients."""
        kind = PenalisedProfile if self.penalised else Profile
        return kind(self.model.regression, self.df, self.places, self.budget)

    @cached_property
    def finer(self) -> "Likelihood":
        """The same to more places."""
        return replace(self, places=3 * self.places)

    @property
    def df(self) -> int:
        """How many tested coefficients the data can tell apart from the rest."""
        return self.model.df

    def precision(self) -> AbstractContextManager[object]:
        """The context in which to use the fits."""
        return long_precision(self.places)

    def coefficient(self, odds_ratio: Fraction) -> Scalar:
        """The last coefficient at an odds ratio or a rate ratio."""
        with self.precision():
            value: Scalar = gmpy2.log(gmpy2.mpq(odds_ratio)) * gmpy2.mpq(self.model.scale)
        return value

    def deviance(self, odds_ratio: Fraction) -> tuple[Number, Number, tuple[Number, Number]]:
        """The deviance's signed root, the deviance, and the free and the null maximum."""
        fits = self.profile
        null, best = fits.held(self.coefficient(odds_ratio)), fits.best
        with self.precision():
            sign = fits.infinite or (1 if best.beta[-1] > null.beta[-1] else -1)
            deviance = gmpy2.mpfr(0 if fits.flat else max(0, 2 * (best.value - null.value)))
            root = sign * gmpy2.sqrt(deviance)
        values = to_number(best.value), to_number(null.value)
        return to_number(root), to_number(deviance), values


@dataclass(frozen=True)
class ProfileEstimator:
    """The estimate and the profile-likelihood limits of the one tested coefficient."""

    likelihood: Likelihood
    alternative: Alternative
    digits: int

    def estimate(self) -> Estimate | None:
        fits = self.likelihood.profile
        if fits.flat:
            return None
        log = self._log(
            lambda fits: fits.infinite * math.inf if fits.infinite else fits.best.beta[-1]
        )
        label = "penalised" if self.likelihood.penalised else "maximum"
        return Estimate(exponential(log, self.digits), log, f"{label} likelihood")

    def log_interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        if two_sided is not None:
            named = argument("two_sided", two_sided)
            raise InputError(f"{named} does not apply to an asymptotic interval; leave it out.")
        tail = (1 - level) / 2 if self.alternative == "two-sided" else 1 - level
        if 2 * tail >= 1:
            raise InputError("A one-sided likelihood interval needs a level above 0.5.")

        def limit(side: int) -> Number:
            if self.alternative == ("less" if side < 0 else "greater"):
                return to_number(side * math.inf)
            return self._log(lambda fits: fits.limit(side, _half_square(tail, fits.places)))

        return Interval(limit(-1), limit(1))

    def _log(self, find: Callable[[Profile], Scalar]) -> Number:
        """A coefficient as a log odds ratio, found again to more places if its digits need them."""
        for likelihood in self.likelihood, self.likelihood.finer:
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


@dataclass(frozen=True)
class PenalisedMaxima(TailWorking):
    """The greatest penalised log likelihood, and the greatest under the hypothesis."""

    best: Number
    null: Number


def likelihood_ratio(question: Question, options: Options, penalised: bool = False) -> Answer:
    """Twice the log likelihood that the tested coefficients add, referred to chi-square."""
    alternative, digits = options.rule.alternative, options.digits
    likelihood = Likelihood(question, digits + TAIL_DIGITS + 10, options.budget, penalised)
    title = "Firth's penalised likelihood-ratio test" if penalised else "Likelihood-ratio test"
    name, df = "penalised deviance" if penalised else "deviance", likelihood.df
    if not df:
        return Answer(Fraction(1), (ALIASED,), observed=Observed(name, Fraction(0), 0), title=title)
    root, deviance, maxima = likelihood.deviance(options.odds_ratio)
    if at_most(deviance, Fraction(1, 10**15)):
        # So small a difference needs more places; one that vanishes in those too is zero.
        root, deviance, _ = likelihood.finer.deviance(options.odds_ratio)
        if at_most(deviance, Fraction(1, 10 ** (likelihood.finer.places - digits - 5))):
            root = deviance = Fraction(0)
    if alternative == "two-sided":
        pvalue = chi_square_sf(deviance, df, digits)
    else:
        signed = to_mpf(context(likelihood.places), root) * (1 if alternative == "greater" else -1)
        pvalue = normal_sf(signed, digits)
    single = len(question.tested) == 1
    return Answer(
        pvalue,
        likelihood.model.notes,
        observed=Observed(name, deviance, df),
        title=title,
        estimator=ProfileEstimator(likelihood, alternative, digits) if single else None,
        working=PenalisedMaxima(*maxima) if penalised else None,
    )
