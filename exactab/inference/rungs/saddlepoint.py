"""Skovgaard's approximation to the tail of one linear statistic."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from exactab.engine.budget import SECOND, Meter
from exactab.engine.choices import Alternative, TwoSided
from exactab.engine.likelihood.saddlepoint import NoSaddlepoint, Saddlepoint, Terms, mean_tail
from exactab.engine.univariate.estimates import exponential
from exactab.errors import InputError, argument
from exactab.inference.answer import Answer
from exactab.inference.fits.likelihood import ALIASED, Likelihood
from exactab.inference.rungs.regression import (
    NOT_LINEAR,
    ROUGH_PLACES,
    is_linear,
    question_of,
    suggesting,
)
from exactab.inference.rungs.rung import Rung, Task
from exactab.numeric.convert import to_mpf, to_number
from exactab.numeric.interval import Interval
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.numeric.types import Number
from exactab.results.evidence import TailWorking
from exactab.results.interval import Estimate

_FINEST_TAIL = Fraction(1, 10**12)
_DOUBTFUL = 1.5
"""A note warns if the data alone seem so many times as likely as their whole tail."""
_SIDES = {"greater": (1,), "less": (-1,), "two-sided": (1, -1)}


@dataclass(frozen=True)
class SaddlepointWorking(TailWorking):
    """The tail that gave a p-value, the upper if `side` is 1. It is also the estimator.

    `parts` has the tail that takes in the observed value and, for mid-p, the one that does not.
    """

    saddlepoint: Saddlepoint
    scale: Fraction
    alternative: Alternative
    side: int
    parts: tuple[Terms, ...]

    @property
    def step(self) -> Fraction:
        """The spacing of the statistic's values."""
        return self.saddlepoint.step * self.scale

    def estimate(self) -> Estimate:
        """The mean of the log ratios that make each tail one half; at an end there is only one."""
        whole = replace(self.saddlepoint, midp=False) if self.saddlepoint.midp else self.saddlepoint
        roots = (whole.root(side, Fraction(1, 2), whole.profile.meter()) for side in (1, -1))
        finite = [root for root in roots if math.isfinite(root)]
        log = self._log(sum(finite) / len(finite))
        return Estimate(exponential(log, DEFAULT_DIGITS), log, "median unbiased")

    def log_interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        if two_sided not in (None, "central"):
            raise InputError(
                f"A saddlepoint interval is central; leave {argument('two_sided')} out."
            )
        sides, meter = (
            _SIDES["two-sided" if two_sided else self.alternative],
            self.saddlepoint.profile.meter(),
        )
        tail = (1 - level) / len(sides)
        if not _FINEST_TAIL <= tail <= 1 - _FINEST_TAIL:
            raise InputError("A saddlepoint interval cannot be found at so extreme a level.")
        low, high = (
            self.saddlepoint.root(side, tail, meter) if side in sides else -side * math.inf
            for side in (1, -1)
        )
        return Interval(self._log(low), self._log(high))

    def _log(self, coefficient: float) -> Number:
        return to_number(coefficient / to_mpf(context(15), self.scale))


def _obstacle(task: Task) -> str | None:
    if not is_linear(task):
        return NOT_LINEAR
    if len(question_of(task).tested) > 1:
        return "it approximates the tail of one statistic, and this test has several"
    options = task.options
    # A classical statistic, such as X², orders outcomes by score without being asked to.
    usual = "central", "probability", "score" if task.statistic.classical else options.usual_rule
    if options.method == "saddlepoint" and options.rule.two_sided not in usual:
        return f"its only two-sided rule is {argument('two_sided', 'central')}"
    return None


def _solve(task: Task, meter: Meter) -> Answer:
    options, rule = task.options, task.options.rule
    likelihood = Likelihood(question_of(task), ROUGH_PLACES, options.budget)
    if rule.alternative == "two-sided":
        rule = replace(rule, two_sided="central")
    if not likelihood.df:
        return Answer(Fraction(1), (ALIASED,), rule=rule)
    saddlepoint = Saddlepoint(likelihood.profile, bool(rule.midp))
    null, sides = float(likelihood.coefficient(options.odds_ratio)), _SIDES[rule.alternative]
    with suggesting(NoSaddlepoint, "firth"):
        tails = {side: saddlepoint.parts(side, null, meter) for side in sides}
    side = min(sides, key=lambda side: mean_tail(tails[side]))
    notes = []
    if likelihood.profile.infinite:
        notes.append(
            "The statistic is at the end of its range, where the saddlepoint approximation is "
            f"at its worst. Compare {argument('method', 'importance')}."
        )
    if saddlepoint.log_own_chance(null, meter) > context(15).log(tails[side][0].tail * _DOUBTFUL):
        notes.append(
            "Holding the other statistics may leave very few outcomes. The exact conditional "
            "p-value would then be much larger than this approximation."
        )
    if options.digits != DEFAULT_DIGITS:
        notes.append(
            "The saddlepoint approximation is computed in floats, not to the digits asked."
        )
    parts = tuple(Terms(to_number(tail), w, to_number(u)) for tail, w, u in tails[side])
    working = SaddlepointWorking(saddlepoint, likelihood.model.scale, rule.alternative, side, parts)
    return Answer(
        to_number(min(mean_tail(tails[side]) * len(sides), context(15).one)),
        tuple(notes),
        rule=rule,
        estimator=working,
        working=working,
    )


SADDLEPOINT = Rung(
    "saddlepoint",
    "the saddlepoint approximation",
    _obstacle,
    _solve,
    ("two_sided", "midp"),
    6 * SECOND,
)
