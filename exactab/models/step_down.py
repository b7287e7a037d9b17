"""Zelen's step-down procedure, section 4.3, and its conclusion in words."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from exactab.engine.budget import SECOND
from exactab.inference.answer import ONE_POINT
from exactab.inference.descent import WorkQuota, sharing
from exactab.inference.options import Options
from exactab.inference.regression import term_test
from exactab.inference.verdict import Verdict, by_chance, judge, open_question, qualified_p
from exactab.models.factorial_cells import Binary, Cells
from exactab.results.analysis import Analysis
from exactab.results.result import Result, within_budget
from exactab.results.text import estimate_text, number_text, p_text

_WORK = 30 * SECOND
_MOST_FACTORS_COMPARED = 5


def step_down(
    cells: Cells, alpha: Fraction, preferred: Sequence[str], options: Options
) -> Analysis:
    """Test from the highest interaction down, splitting the table wherever one is real."""
    search = _Search(alpha, preferred, options)
    with sharing(WorkQuota(_WORK, stretch=5, sampling=_WORK / 2, tests=16)):
        search.analyse(cells, parts=1)
    note = (
        f"The search splits the table wherever an interaction has p of {number_text(alpha)} or "
        "less. Of the p-values none is adjusted, but a finding is stated only if it stands among "
        "the tests of its kind."
    )
    return Analysis(
        title=f"Zelen's step-down analysis of {cells.event}",
        results=tuple(search.results),
        conclusion=tuple(search.sentences),
        notes=(*cells.whole.notes, note),
        table=cells.whole,
        confidence_level=1 - alpha,
        layout=cells.part.names,
    )


@dataclass
class _Search:
    alpha: Fraction
    preferred: Sequence[str]
    options: Options
    results: list[Result] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)

    def analyse(self, cells: Cells, parts: int) -> None:
        """Analyse cells that are one of `parts` that the search might have come to."""
        count = len(cells.factors)
        among = parts * (2**count - count - 1)
        verdicts: list[tuple[Result, Verdict | None]] = []
        for order in range(count, 1, -1):
            tests = {term: self.test(cells, term) for term in cells.terms_of_order(order)}
            judged = {term: self.verdict(cells, term, tests[term], among) for term in tests}
            found = [term for term in tests if judged[term] in (Verdict.SHOWN, Verdict.SUGGESTED)]
            if found:
                term = min(found, key=lambda each: tests[each].log10_pvalue or 0)
                shown = judged[term] is Verdict.SHOWN
                halves = self.split(cells, term, tests[term], None if shown else among)
                for half in halves:
                    # A split that chance may have chosen could have been on any of the factors.
                    self.analyse(half, 2 * parts * (1 if shown else count))
                return
            verdicts += [(tests[term], judged[term]) for term in tests]
        if verdicts:
            self.say(cells, _no_interaction(verdicts))
        for term in cells.terms_of_order(1):
            self.say(cells, self.effect(cells, term, parts * count))

    def test(self, cells: Cells, term: Binary) -> Result:
        result = within_budget(cells.test(term, self.options), 1 - self.alpha)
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

    def verdict(self, cells: Cells, term: Binary, result: Result, among: int) -> Verdict | None:
        """What may be said of a term; None if the data hold no information on it."""
        if _uninformative(result):
            return None
        return judge(result, self.alpha, among=among, expected=_counts_behind(cells, term))

    def split(self, cells: Cells, term: Binary, result: Result, among: int | None) -> list[Cells]:
        """Halve the cells on an interaction, which is only suggested if `among` is given."""
        factors = list(itertools.compress(cells.factors, term))
        factor = next((name for name in self.preferred if name in factors), factors[-1])
        reason = f"the {result.term} interaction is significant ({_p_text(result)}), so"
        if among:
            reason = (
                f"the data suggest an interaction {result.term} ({_p_text(result)}), "
                f"{by_chance(among)}; to be safe,"
            )
        self.say(cells, f"{reason} each level of {factor} is analysed on its own")
        return cells.halves(factor)

    def effect(self, cells: Cells, term: Binary, among: int) -> str:
        result = self.test(cells, term)
        factor, verdict = cells.name(term), self.verdict(cells, term, result, among)
        if verdict is None:
            return f"the data hold no information on the effect of {factor}"
        if verdict is Verdict.OPEN:
            return open_question(f"the effect of {factor}", result)
        if verdict is Verdict.NOT_SHOWN:
            return f"the effect of {factor} is not significant ({_p_text(result)})"
        figures = _p_text(result)
        if estimate := estimate_text(result, 1 - self.alpha):
            figures = f"odds ratio {estimate}, {figures}"
        if verdict is Verdict.SUGGESTED:
            return f"the data suggest an effect of {factor} ({figures}), {by_chance(among)}"
        if not result.log_estimate:
            return f"the effect of {factor} is significant ({figures})"
        low, high = cells.part.levels[factor]
        side = "higher" if result.log_estimate > 0 else "lower"
        return (
            f"the odds of {cells.event} are {side} for {factor}={high} than for {factor}={low} "
            f"({figures})"
        )

    def say(self, cells: Cells, words: str) -> None:
        sentence = f"where {' and '.join(cells.within)}, {words}." if cells.within else f"{words}."
        self.sentences.append(sentence[0].upper() + sentence[1:])


def _p_text(result: Result) -> str:
    plain = result.method == "exact" and result.arithmetic != "bounds"
    return p_text(result) if plain else qualified_p(result)


def _no_interaction(judged: Sequence[tuple[Result, Verdict | None]]) -> str:
    verdicts = [verdict for _, verdict in judged]
    if undecided := [result for result, verdict in judged if verdict is Verdict.OPEN]:
        if Verdict.NOT_SHOWN not in verdicts:
            return open_question("interaction", *undecided)
        rest = open_question(f"{len(undecided)} of the {len(verdicts)} interactions", *undecided)
        return f"{rest}; no other is significant"
    blind = verdicts.count(None)
    untested = f" ({blind} of {len(verdicts)} cannot be tested on these data)" if blind else ""
    return f"no interaction is significant{untested}"


def _counts_behind(cells: Cells, term: Binary) -> list[float]:
    """The counts that the likelihood-ratio test of a term rests on.

    They are the table of the term's factors by the response, and the cases of each outcome for
    each parameter that is fitted.
    """
    *factors, response = cells.part.names
    margin = cells.part.margin(*itertools.compress(factors, term), response).counts
    parameters = sum(math.comb(len(factors), order) for order in range(sum(term) + 1))
    return [*margin.ravel().tolist(), *(margin.reshape(-1, 2).sum(axis=0) / parameters).tolist()]


def _uninformative(result: Result) -> bool:
    return result.df == 0 or ONE_POINT in result.notes
