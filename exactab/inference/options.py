"""The options that the tests share. `driver.checked_options` makes them; none is ever ignored."""

import numbers
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeAlias, TypedDict

import numpy as np

from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP, TwoSided
from exactab.engine.univariate.rules import Rule
from exactab.errors import InputError, argument
from exactab.numeric.convert import fraction_text, positive_integer
from exactab.numeric.precision import DEFAULT_DIGITS

Seed: TypeAlias = int | np.random.Generator | None

DEFAULT_SAMPLES = 100_000
DEFAULTS: dict[str, object] = {
    "alternative": "two-sided",
    "two_sided": "probability",
    "midp": False,
    "odds_ratio": 1,
    "arithmetic": "auto",
    "samples": None,
    "rng": None,
    "budget": None,
}


class Keywords(TypedDict):
    """The options that every test takes."""

    method: Method
    arithmetic: Arithmetic
    midp: MidP
    samples: int | None
    rng: Seed
    digits: int
    budget: Budget | None


@dataclass(frozen=True)
class Options:
    """The shared options, checked. `odds_ratio` is the null value of whatever ratio is tested."""

    method: Method = "exact"
    arithmetic: Arithmetic = "auto"
    rule: Rule = field(default_factory=Rule)
    odds_ratio: Fraction = Fraction(1)
    samples: int | None = None
    rng: Seed = None
    digits: int = DEFAULT_DIGITS
    budget: Budget | None = None
    usual_rule: TwoSided = "probability"
    """The test's own default for the two-sided rule."""

    @property
    def large_sample(self) -> "Options":
        """The same hypothesis, for the large-sample test that stands beside another."""
        rule = Rule(self.rule.alternative)
        return replace(self, method="asymptotic", arithmetic="auto", rule=rule)

    @property
    def keywords(self) -> Keywords:
        """The same options, to pass to another named test."""
        return Keywords(
            method=self.method,
            arithmetic=self.arithmetic,
            midp=self.rule.midp,
            samples=self.samples,
            rng=self.rng,
            digits=self.digits,
            budget=self.budget,
        )

    def conventions(
        self, *, sided: bool, rules: bool, midp: bool, null_name: str = "odds_ratio"
    ) -> dict[str, object]:
        """The options that shaped a p-value, as a result reports them.

        The statistic may be `sided`, and the method may have two-sided `rules` and `midp`.
        """
        rule = self.rule
        shown: dict[str, object] = {"alternative": rule.alternative} if sided else {}
        if sided and rules and rule.alternative == "two-sided":
            shown["two_sided"] = rule.two_sided
        if midp and rule.midp:
            shown["midp"] = rule.midp
        if self.odds_ratio != 1:
            shown[null_name] = fraction_text(self.odds_ratio)
        return shown


def refuse(reason: str, **options: object) -> None:
    """Raise if any of the shared `options` was moved from its default; `reason` ends the message.

    >>> refuse("to an asymptotic test", midp=True)
    Traceback (most recent call last):
    exactab.errors.InputError: midp=True does not apply to an asymptotic test; leave it out.
    """
    for name, value in options.items():
        if value is not DEFAULTS[name] and (DEFAULTS[name] is None or value != DEFAULTS[name]):
            shown = fraction_text(value) if isinstance(value, Fraction) else value
            raise InputError(f"{argument(name, shown)} does not apply {reason}; leave it out.")


def switched_on(**options: object) -> dict[str, object]:
    """Those of a test's own options that are in force, for `Result.options`."""
    return {name: value for name, value in options.items() if value not in (None, False)}


def checked_samples(samples: object) -> int | None:
    """The number of draws, if one was asked for."""
    return None if samples is None else positive_integer(samples, "samples")


def checked_seed(rng: Seed) -> Seed:
    """A seed, a generator or None."""
    whole = isinstance(rng, numbers.Integral) and not isinstance(rng, bool) and int(rng) >= 0
    if not (rng is None or whole or isinstance(rng, np.random.Generator)):
        raise InputError(f"rng must be a whole number, 0 or more, or a Generator; got {rng!r}.")
    return rng


def chosen_seed(rng: Seed) -> int:
    """The seed to record: the one given, or one drawn from the generator or the system."""
    if isinstance(rng, numbers.Integral):
        return int(rng)
    return int(np.random.default_rng(rng).integers(2**53))
