"""Zelen's step-down procedure, section 4.3, and its conclusion in words."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from exactab.engine.budget import SECOND
from exactab.inference.answer import ONE_POINT
from exactab.inference.descent import WorkQuota, sharing
from exactab.inference.options import Options
from exactab.inference.regression import term_test
from exactab.models.factorial_cells import Binary, Cells
from exactab.numeric.convert import at_most
from exactab.results.analysis import Analysis
from exactab.results.result import Result
from exactab.results.text import number_text

_WORK = 30 * SECOND
_MOST_FACTORS_COMPARED = 5


def step_down(
    cells: Cells, alpha: Fraction, preferred: Sequence[str], options: Options
) -> Analysis:
    """Test from the highest interaction down, splitting the table wherever one is real."""
    search = _Search(alpha, preferred, options)
    with sharing(WorkQuota(_WORK, stretch=5)):
        search.analyse(cells)
    note = f"Each p-value is judged at {number_text(alpha)}, and none is adjusted for the search."
    return Analysis(
        title=f"Zelen's step-down analysis of {cells.event}",
        results=tuple(search.results),
        conclusion=tuple(search.sentences),
        notes=(*cells.whole.notes, note),
        table=cells.whole,
        confidence_level=1 - alpha,
    )


@dataclass
class _Search:
    alpha: Fraction
    preferred: Sequence[str]
    options: Options
    results: list[Result] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)

    def analyse(self, cells: Cells) -> None:
        interactions: list[Result] = []
        for order in range(len(cells.factors), 1, -1):
            tests = {term: self.test(cells, term) for term in cells.terms_of_order(order)}
            term = min(tests, key=lambda each: tests[each].log10_pvalue or 0)
            if self.real(tests[term]):
                self.split(cells, term, tests[term])
                return
            interactions += tests.values()
        if interactions:
            blind = sum(map(_uninformative, interactions))
            words = "no interaction is significant"
            if blind:
                words += f" ({blind} of {len(interactions)} cannot be tested on these data)"
            self.say(cells, words)
        for term in cells.terms_of_order(1):
            self.say(cells, self.effect(cells, self.test(cells, term)))

    def test(self, cells: Cells, term: Binary) -> Result:
        result = cells.test(term, self.options)
        if (
            result.method == "exact"
            and 2 < len(term) <= _MOST_FACTORS_COMPARED
            and not _uninformative(result)
        ):
            label = cells.label(term)
            ratio = term_test(label, cells.question(term), self.options.large_sample)
            precise = replace(ratio.precise, estimator=None)
            result = replace(
                result, approximations=(replace(ratio, title="likelihood ratio", precise=precise),)
            )
        self.results.append(result)
        return result

    def real(self, result: Result) -> bool:
        return result.precise.pvalue is not None and at_most(result.precise.pvalue, self.alpha)

    def split(self, cells: Cells, term: Binary, result: Result) -> None:
        factors = list(itertools.compress(cells.factors, term))
        factor = next((name for name in self.preferred if name in factors), factors[-1])
        p = number_text(result.precise.pvalue)
        self.say(
            cells,
            f"the {result.term} interaction is significant (p = {p}), "
            f"so each level of {factor} is analysed on its own",
        )
        for half in cells.halves(factor):
            self.analyse(half)

    def effect(self, cells: Cells, result: Result) -> str:
        factor, p = str(result.term), number_text(result.precise.pvalue)
        if _uninformative(result):
            return f"the data hold no information on the effect of {factor}"
        if not self.real(result):
            return f"the effect of {factor} is not significant (p = {p})"
        low, high = cells.part.levels[factor]
        side = "higher" if (result.log_estimate or 0) > 0 else "lower"
        ratio = number_text(result.precise.estimate, 3)
        return (
            f"the odds of {cells.event} are {side} for {factor}={high} than for {factor}={low} "
            f"(odds ratio {ratio}, p = {p})"
        )

    def say(self, cells: Cells, words: str) -> None:
        sentence = f"where {' and '.join(cells.within)}, {words}." if cells.within else f"{words}."
        self.sentences.append(sentence[0].upper() + sentence[1:])


def _uninformative(result: Result) -> bool:
    return result.df == 0 or ONE_POINT in result.notes
