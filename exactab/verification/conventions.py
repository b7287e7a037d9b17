"""The other conventions that a set of answers may follow."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from exactab.inference.spec import Settings, Spec
from exactab.methods.unconditional.two_risks import GroupShapes
from exactab.verification.battery import Nested
from exactab.verification.formulas import other_formulas
from exactab.verification.grading import Graded
from exactab.verification.question import Question, Reference

WORDS: dict[tuple[str, object], str] = {
    ("two_sided", "probability"): "outcomes no likelier than the observed",
    ("two_sided", "central"): "doubled tail",
    ("two_sided", "blaker"): "Blaker's rule",
    ("two_sided", "score"): "distance from the mean",
    ("midp", False): "no mid-p",
    ("midp", True): "mid-p",
    ("midp", "observed"): "mid-p that halves the observed outcome alone",
    ("alternative", "two-sided"): "two-sided",
    ("alternative", "less"): "lower tail",
    ("alternative", "greater"): "upper tail",
    ("correction", False): "no correction",
    ("correction", True): "continuity correction",
    ("correction", "all"): "one half in every cell of a table with a zero",
    ("statistic", "pearson"): "Pearson's X²",
    ("statistic", "deviance"): "likelihood ratio G²",
    ("statistic", "probability"): "tables ordered by probability",
    ("statistic", "score"): "score statistic",
    ("statistic", "wald"): "unpooled variance",
    ("statistic", "difference"): "outcomes ordered by the plain difference",
    ("variance", "mantel-haenszel"): "hypergeometric variance",
    ("variance", "cochran"): "Cochran's variance",
    ("variance", "plug-in"): "plug-in variance",
    ("variance", "shifted"): "shifted variance",
    ("estimator", "conditional"): "conditional estimator",
    ("estimator", "mantel-haenszel"): "Mantel-Haenszel estimator",
    ("estimator", "woolf"): "Woolf's estimator",
    ("estimator", "mle"): "unconditional maximum likelihood",
    ("method", "exact"): "exact test",
    ("method", "asymptotic"): "large-sample approximation",
}
_UNCONDITIONAL_WORDS: dict[tuple[str, object], str] = {
    ("two_sided", "probability"): "outcomes ordered by Fisher's two-sided p-value",
    ("two_sided", "score"): "outcomes ordered by the statistic's size",
}
_TOGETHER: tuple[dict[str, object], ...] = (
    {"two_sided": "central", "midp": True},
    {"method": "asymptotic", "correction": True},
    {"method": "asymptotic", "statistic": "deviance"},
)
_SCREENED = 12
_TIMES_NEARER = 100
_LARGEST_FOR_EXACT = 60


class Convention(NamedTuple):
    """Another way to define the value, and the options that ask exactab for it, if any do."""

    name: str
    value: Callable[[Nested], Reference | None]
    options: dict[str, object] | None = None

    def is_followed(self, case: Graded, tolerance: float) -> bool:
        """Whether a wrong answer is this convention's value."""
        return case.agrees_with(self.value(case.table), tolerance, _TIMES_NEARER)


def words_for(spec: Spec | None, options: Settings) -> str:
    """Options in a statistician's words."""
    words = WORDS | ({("correction", True): spec.correction} if spec else {})
    if spec and isinstance(spec.shapes, GroupShapes):
        words |= _UNCONDITIONAL_WORDS
    named = ((name, value) for name, value in options.items() if isinstance(value, str | bool))
    return ", ".join(words.get(option, " ".join(map(str, option))) for option in named)


def best_convention(
    question: Question, right: Sequence[Graded], wrong: Sequence[Graded], tolerance: float
) -> tuple[Convention, list[Graded]] | None:
    """The convention that most of the wrong answers follow, with those answers.

    Conventions often agree by chance on small tables. So one counts only if three answers in four
    follow it, on the tables where it makes a difference.
    """
    best, lead = None, 0
    for convention in _conventions(question):
        following, against = _tally(convention, right, wrong, tolerance)
        if len(following) >= 3 * against and len(following) - against > lead:
            best, lead = (convention, following), len(following) - against
            if lead == len(wrong):
                break
    return best


def _tally(
    convention: Convention, right: Sequence[Graded], wrong: Sequence[Graded], tolerance: float
) -> tuple[list[Graded], int]:
    """The answers that follow a convention, and how many do not. It stops once that is hopeless."""
    screened = wrong[:: 1 + len(wrong) // _SCREENED]
    if not any(convention.is_followed(case, tolerance) for case in screened):
        return [], 0
    following, against = [], 0
    for case in *wrong, *right:
        value = convention.value(case.table)
        if value is None or case.reference.error_of(value.double) <= tolerance:
            continue
        if case.error > tolerance and case.agrees_with(value, tolerance, _TIMES_NEARER):
            following.append(case)
        elif 3 * (against := against + 1) > len(wrong):
            break
    return following, against


def _conventions(question: Question) -> Iterator[Convention]:
    settings = question.settings
    for change in *({name: value} for name, value in WORDS), *_TOGETHER:
        if all(name in settings and settings[name] != value for name, value in change.items()):
            other = _with(question, change)
            value = other.reference_or_none
            if question.is_asymptotic and not other.is_asymptotic:
                value = partial(_if_small, other)
            yield Convention(words_for(question.spec, change), value, dict(other.options))
    for name, formula in other_formulas(question):
        yield Convention(name, formula)


def _with(question: Question, change: dict[str, object]) -> Question:
    """The question under a change, less the options that the change makes meaningless."""
    dropped: tuple[str, ...] = ()
    if "alternative" in change:
        dropped = ("two_sided",)
    elif "method" in change or "estimator" in change:
        dropped = ("two_sided", "midp", "correction", "method")
    kept = {name: value for name, value in question.options.items() if name not in dropped}
    return replace(question, options=kept | change)


def _if_small(question: Question, table: Nested) -> Reference | None:
    return question.reference_or_none(table) if np.sum(table) <= _LARGEST_FOR_EXACT else None
