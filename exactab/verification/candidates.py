"""The tests and conventions that a paper may have used on a table of a given shape."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from exactab.verification.conventions import words_for
from exactab.verification.question import LIMITS, Question

Options: TypeAlias = dict[str, Any]
Way: TypeAlias = tuple[str, str, Iterable[Options]]
"""A title, a test, and each set of options to try."""

_PLAIN: list[Options] = [{}]
_CORRECTED: list[Options] = [{}, {"correction": True}]
_MIDP: list[Options] = [{}, {"midp": True}, {"midp": "observed"}]
_SIDES: list[Options] = [{"alternative": "less"}, {"alternative": "greater"}]
_RULES: list[Options] = [
    {},
    {"two_sided": "central"},
    {"two_sided": "blaker"},
    {"two_sided": "score"},
    *_SIDES,
]
_EXACT_RULES = [
    *_RULES,
    *(rule | {"midp": True} for rule in _RULES),
    # Within one tail the observed outcome has no tie, so there the two mid-p rules are one.
    *(rule | {"midp": "observed"} for rule in (_RULES[0], *_RULES[2:4])),
]
_LARGE: Options = {"method": "asymptotic"}
_STATISTICS: list[Options] = [{"statistic": "pearson"}, {"statistic": "deviance"}]
_POOLED: list[Options] = [
    {"estimator": "mantel-haenszel"},
    {"estimator": "woolf"},
    {"estimator": "woolf", "correction": True},
    {"estimator": "mle"},
]


def candidates(shape: tuple[int, ...], quantity: str) -> Iterator[tuple[str, Question]]:
    """Each way to get the quantity, in words and as a question, the most usual first."""
    if len(shape) < 2:
        return
    if quantity == "estimate" or quantity in LIMITS:
        ways = _odds_ratios(shape, _PLAIN if quantity == "estimate" else _EXACT_RULES)
    else:
        ways = _two_way_tests(shape) if len(shape) == 2 else _multiway_tests(shape)
    for title, test, variants in ways:
        for options in variants:
            question = Question(test, quantity, options)
            exact_variant = not question.is_asymptotic and options
            if quantity == "statistic" and (exact_variant or "alternative" in options):
                continue
            words = words_for(test, {n: value for n, value in options.items() if n != "method"})
            yield f"{title}: {words}" if words else title, question


def _odds_ratios(shape: tuple[int, ...], rules: list[Options]) -> Iterator[Way]:
    if shape == (2, 2):
        yield "Conditional odds ratio", "fisher_exact", rules
        yield "Sample odds ratio", "common_odds_ratio", _POOLED[1:]
    elif shape[-2:] == (2, 2):
        yield "Conditional common odds ratio", "common_odds_ratio", rules
        yield "Common odds ratio", "common_odds_ratio", _POOLED
    elif 2 in shape[-2:]:
        yield "Odds ratio for each step of the score", "trend_test", rules


def _two_way_tests(shape: tuple[int, ...]) -> Iterator[Way]:
    fourfold = shape == (2, 2)
    yield "Fisher's exact test", "fisher_exact", _EXACT_RULES if fourfold else _MIDP
    yield from _independence("independence", {})
    yield "Chi-square test, times (N − 1)/N", "cmh_test", _PLAIN
    if fourfold:
        yield "Chi-square test of independence", "independence_test", [_LARGE | _CORRECTED[1]]
        yield "Pearson's z test", "fisher_exact", [_LARGE | side for side in _SIDES]
        yield "Wald test of the log odds ratio", "common_odds_ratio", _POOLED[1:3]
    elif 2 in shape:
        yield from _trend()


def _multiway_tests(shape: tuple[int, ...]) -> Iterator[Way]:
    if shape[-2:] == (2, 2):
        variants = [*_CORRECTED, {"variance": "cochran"}, *_SIDES]
        yield "Cochran-Mantel-Haenszel test", "cmh_test", variants
        yield "Exact test of the common odds ratio", "common_odds_ratio", _EXACT_RULES
        yield "Large-sample test of the common odds ratio", "common_odds_ratio", _POOLED
        yield "Zelen's test", "zelen_test", _MIDP
        yield "Breslow-Day test", "breslow_day_test", _CORRECTED
        yield "Woolf's test", "woolf_test", _CORRECTED
        yield "Goodman's test", "goodman_test", _CORRECTED
    else:
        yield "Cochran-Mantel-Haenszel test of general association", "cmh_test", _PLAIN
        yield "Plackett's test", "plackett_test", _CORRECTED
        if 2 in shape[-2:]:
            yield from _trend()
    if shape == (2, 2, 2):
        yield "Bartlett's test", "bartlett_test", _CORRECTED
    if len(shape) == 3:
        yield "Lancaster's test", "lancaster_test", _PLAIN
    axes = range(len(shape))
    margins = [[axis for axis in axes if axis != left] for left in reversed(axes)]
    no_highest = [_LARGE | {"margins": margins} | statistic for statistic in _STATISTICS]
    yield "Chi-square test of the highest interaction", "loglinear_test", no_highest
    yield from _independence("conditional independence", {"given": list(axes[:-2])})
    yield "Chi-square test of mutual independence", *next(_independence("", {}))[1:]


def _independence(hypothesis: str, given: Options) -> Iterator[Way]:
    variants = [given | statistic for statistic in _STATISTICS]
    yield f"Chi-square test of {hypothesis}", "independence_test", [_LARGE | v for v in variants]
    yield f"Exact test of {hypothesis}", "independence_test", variants


def _trend() -> Iterator[Way]:
    yield "Exact test for trend", "trend_test", _EXACT_RULES
    yield "Large-sample test for trend", "trend_test", [_LARGE | side for side in ({}, *_SIDES)]
