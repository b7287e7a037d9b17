"""A planned study: which test it will use, on how many, and at what true probabilities."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import numpy as np

from exactab.engine.choices import Alternative, MidP, TwoSided
from exactab.engine.power.conditional import SignPower, TrendPower
from exactab.engine.power.summing import PowerModel, mean_risk
from exactab.engine.power.unconditional import UnconditionalPower
from exactab.engine.unconditional.orderings import Criterion
from exactab.errors import InputError, argument, one_of, unknown_name
from exactab.inference.driver import checked_options
from exactab.inference.fits.risks import check_gamma
from exactab.inference.spec import Settings, Spec, own_parameters
from exactab.methods.paired.mcnemar import MCNEMAR
from exactab.methods.two_way.fisher import FISHER
from exactab.methods.two_way.trend import TREND
from exactab.methods.unconditional.barnard import BARNARD
from exactab.methods.unconditional.boschloo import BOSCHLOO
from exactab.methods.unconditional.two_risks import checked_procedure
from exactab.numeric.convert import decimal_text, nearest_float, rational
from exactab.numeric.interval import probability
from exactab.numeric.linear import whole_multiple
from exactab.numeric.types import NumberLike

_RULE = ("alternative", "two_sided")
_OPTIONS: dict[Spec, tuple[str, ...]] = {
    FISHER: (*_RULE, "midp"),
    BARNARD: (*_RULE, "statistic", "gamma"),
    BOSCHLOO: (*_RULE, "gamma"),
    MCNEMAR: (*_RULE, "midp"),
    TREND: (*_RULE, "midp", "scores"),
}
"""The tests whose power is summed, and the options of each that it takes."""
_LEAST = Fraction(1, 10**30)


@dataclass(frozen=True)
class Plan:
    """A test with its options, at one level, and the true probabilities.

    Each probability has a score. The test looks for the probabilities to rise with the scores.
    """

    spec: Spec
    options: Settings
    alpha: Fraction
    probabilities: tuple[Fraction, ...]
    scores: tuple[int, ...]
    model: PowerModel

    @classmethod
    def checked(
        cls,
        test: str | Callable[..., object],
        probabilities: object,
        alpha: NumberLike,
        options: Settings | None,
    ) -> "Plan":
        """The plan, once its parts suit each other."""
        spec, level = _spec(test), probability(alpha, "alpha")
        if level < _LEAST:
            raise InputError(f"alpha must be at least 1e-30; got {alpha!r}.")
        given = _given_options(spec, options)
        settings = {name: each.default for name, each in own_parameters(spec).items()} | given
        shared = checked_options(
            midp=cast("MidP", settings["midp"]),
            alternative=cast("Alternative", settings["alternative"] or "two-sided"),
            two_sided=cast("TwoSided", settings["two_sided"] or "probability"),
            usual_rule=own_parameters(spec)["two_sided"].default or "probability",
        )
        chances = _probabilities(spec, probabilities)
        scores = _scores(given.get("scores"), len(chances))
        model: PowerModel
        if spec is MCNEMAR:
            scores, model = (1, 0), SignPower(chances, shared.rule, level)
        elif spec in (FISHER, TREND):
            model = TrendPower(chances, scores, shared.rule, level)
        else:
            criterion = cast("Criterion", settings.get("statistic", "fisher"))
            if spec is BARNARD:
                one_of("statistic", criterion, ("score", "wald"))
            both: TwoSided = "score" if spec is BARNARD else "probability"
            gamma = cast("NumberLike", settings["gamma"])
            procedure = checked_procedure(criterion, both, gamma, shared, pooled=True)
            check_gamma(procedure, level)
            model = UnconditionalPower(chances, procedure, level)
        shown = shared.conventions(sided=True, rules=True, midp=True) | given
        if given.get("scores") is not None:
            listed = number_list(given["scores"], "scores")
            shown["scores"] = [int(x) if x.denominator == 1 else nearest_float(x) for x in listed]
        return cls(spec, shown, level, chances, scores, model)

    @property
    def paired(self) -> bool:
        """Whether the study has one size, its number of pairs."""
        return self.spec is MCNEMAR

    @property
    def groups(self) -> int:
        """How many sizes the study has."""
        return 1 if self.paired else len(self.probabilities)

    def effect(self, shares: Sequence[Fraction]) -> tuple[Fraction, Fraction]:
        """The statistic's drift and its null variance, in a study with groups of these sizes."""
        if self.paired:
            b, c = self.probabilities
            return b - c, b + c
        groups = list(zip(shares, self.scores, self.probabilities, strict=True))
        centre = sum(share * score for share, score, _ in groups) / sum(shares, Fraction(0))
        risk = mean_risk(shares, self.probabilities)
        drift = sum((n * (score - centre) * p for n, score, p in groups), Fraction(0))
        return drift, risk * (1 - risk) * sum(n * (score - centre) ** 2 for n, score, _ in groups)


def number_list(values: object, name: str) -> list[Fraction]:
    """A flat list of numbers, read exactly."""
    flat = isinstance(values, Sequence | np.ndarray) or hasattr(values, "to_numpy")
    if not flat or isinstance(values, str) or getattr(values, "ndim", 1) != 1:
        raise InputError(f"{name} must be a list of numbers; got {values!r}.")
    items = cast("Sequence[object]", values)
    return [rational(value, f"Each of {name}") for value in items]


def _spec(test: object) -> Spec:
    name = str(getattr(test, "__name__", test)).replace("-", "_")
    for spec in _OPTIONS:
        if name in (spec.name, spec.name.partition("_")[0]):
            return spec
    raise unknown_name("exact power for the test", name, [spec.name for spec in _OPTIONS])


def _given_options(spec: Spec, options: Settings | None) -> dict[str, object]:
    if options is not None and not isinstance(options, Mapping):
        raise InputError(f"options must be a dict of the test's arguments; got {options!r}.")
    for name in options or ():
        if name not in _OPTIONS[spec]:
            raise InputError(
                f"{argument(str(name))} does not apply to the power of {spec.name}, which takes "
                f"{', '.join(map(argument, _OPTIONS[spec]))}."
            )
    return dict(options or {})


def _probabilities(spec: Spec, values: object) -> tuple[Fraction, ...]:
    chances = number_list(values, "probabilities")
    if len(chances) < 2 or (len(chances) > 2 and spec is not TREND):
        wanted = {
            MCNEMAR: "two probabilities, of the discordant pairs b and c",
            TREND: "a probability for each of two or more groups",
        }.get(spec, "two probabilities, the risk in each group")
        raise InputError(f"{spec.name} needs {wanted}; got {len(chances)}.")
    for chance in chances:
        if not 0 <= chance <= 1 or 0 < min(chance, 1 - chance) < _LEAST:
            raise InputError(
                "Each of probabilities must be from 0 to 1, and not within 1e-30 of either unless "
                f"equal to it; got {decimal_text(chance, 6)}."
            )
    if spec is MCNEMAR and sum(chances) > 1:
        raise InputError(
            "The probabilities of the two kinds of discordant pair add up to more than 1. "
            "Give those of the cells b and c, not the two risks."
        )
    return tuple(chances)


def _scores(values: object, count: int) -> tuple[int, ...]:
    """Whole numbers from 0 up, spaced as the scores are."""
    if values is None:
        return tuple(range(count))
    scores = number_list(values, "scores")
    if len(scores) != count or len(set(scores)) < 2:
        raise InputError(
            f"scores needs {count} numbers, one for each group and not all alike; got {values!r}."
        )
    return tuple(whole_multiple([score - min(scores) for score in scores])[0])
