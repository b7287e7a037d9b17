"""Which outcomes make up a tail and why, and the sum that is the p-value."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from exactab.engine.choices import MidP
from exactab.engine.univariate.rules import Halves
from exactab.numeric.convert import fraction, to_sympy
from exactab.numeric.types import Expression, Mpz
from exactab.present.derivation import Step
from exactab.present.document import Block, Formula
from exactab.present.notation import plain
from exactab.present.steps.wording import equals, is_short, number, series, shortened, step
from exactab.results.result import Result

_RULES = {
    "less": "The alternative is a ψ below its null value, so the tail is the observed "
    "value and all below it.",
    "greater": "The alternative is a ψ above its null value, so the tail is the "
    "observed value and all above it.",
    "probability": "The tail is every outcome that is no likelier than the observed one.",
    "central": "Of the two tails that run outward from the observed value, the central rule "
    "takes the less probable and doubles it, up to 1.",
    "blaker": "Each outcome has a smaller tail: the lesser of the probabilities up to it and "
    "from it on. Blaker's rule takes the outcomes whose smaller tail is at most the observed "
    "one's.",
    "score": "The tail is every outcome at least as far from the null mean as the observed one.",
}
_MIDP: dict[MidP, str] = {
    True: "For the mid-p value, the observed outcome and those tied with it count by half.",
    "observed": "For the mid-p value, the observed outcome counts by half.",
}
_MOST_EDGES = 4
_LONGEST_SUM = 48


class Outcomes(NamedTuple):
    """The outcomes of a test. `columns` give each one's text by its index, under a heading."""

    halves: Halves
    observed: int
    columns: dict[str, Callable[[int], str]]

    @property
    def telling(self) -> list[int]:
        """The places that a shortened table keeps: the observed outcome, and the tail's edges."""
        edges = np.flatnonzero(np.diff(self.halves))[:_MOST_EDGES].tolist()
        return [
            self.observed - 1,
            self.observed,
            self.observed + 1,
            *edges,
            *(x + 1 for x in edges),
        ]


def ordering_of(result: Result) -> str:
    """The two-sided rule of a result, or its side."""
    side = result.options.get("alternative", "two-sided")
    return str(result.options.get("two_sided", "probability") if side == "two-sided" else side)


def midp_of(result: Result) -> MidP:
    """A result's rule for ties."""
    return cast("MidP", result.options.get("midp", False))


def midp_sentence(result: Result) -> str | None:
    """How ties are halved, if they are."""
    return _MIDP.get(midp_of(result))


def tail_step(
    result: Result,
    outcomes: Outcomes,
    *before: Block | str | None,
    rule: str | None = None,
    words: Sequence[int] = (),
) -> Step:
    """The rule in words, and each outcome with its verdict."""
    halves = outcomes.halves

    def row(i: int) -> list[str]:
        verdict = ("no", "half", "yes")[halves[i]] + (
            " (observed)" if i == outcomes.observed else ""
        )
        return [*(text(i) for text in outcomes.columns.values()), verdict]

    header = [*outcomes.columns, "in the tail"]
    return step(
        "The tail",
        rule or _RULES[ordering_of(result)],
        midp_sentence(result),
        *before,
        shortened(header, len(halves), row, [*words, len(header) - 1], outcomes.telling),
        f"The tail holds {np.count_nonzero(halves):,} of the {len(halves):,} outcomes listed.",
    )


def pvalue_step(result: Result, halves: Halves, masses: Sequence[Mpz] | None) -> Step:
    """The tail's share of the whole; without whole-number `masses`, its probability alone."""
    counted = np.flatnonzero(halves).tolist()
    share = r"P(\text{tail})"
    if len(halves) == 1:
        said = "Only one outcome is possible, so the data cannot speak against the hypothesis."
        return step("The p-value", said, Formula("p = 1"), recipes=pvalue_recipe(result))
    if masses is not None:
        total = sum(masses)

        def term(k: int) -> str:
            return number(masses[counted[k]]) + ("/2" if halves[counted[k]] == 1 else "")

        added = series(len(counted), term, most=8)
        if not is_short(total) or len(plain(added)) > _LONGEST_SUM:
            added = number(fraction(sum(masses[i] * int(halves[i]) for i in counted), 2))
        share = rf"\frac{{{added}}}{{{number(total)}}}"
    if ordering_of(result) == "central":
        share = f"min(1, 2 · {share})"
    error = result.error_bound
    return step(
        "The p-value",
        "The p-value is the probability of the tail under the null hypothesis:",
        Formula(f"p = {share} {equals(result.precise.pvalue)}"),
        f"It was computed in floats, with a relative error of {error:.1e} at most."
        if error
        else "",
        recipes=pvalue_recipe(result),
    )


def pvalue_recipe(result: Result) -> dict[str, Callable[[], Expression]]:
    """The p-value as a sympy number, if there is one."""
    pvalue = result.precise.pvalue
    return {} if pvalue is None else {"pvalue": partial(to_sympy, pvalue)}
