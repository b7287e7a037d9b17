"""Running the tests of one analysis within a bounded effort, and gathering what they show."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeAlias

from numpy.typing import ArrayLike

from exactab.data.table import Table
from exactab.engine.budget import SECOND, Budget
from exactab.engine.choices import Method
from exactab.errors import InputError, TooLargeError
from exactab.inference.descent import WorkQuota, sharing
from exactab.inference.options import Seed
from exactab.inference.rungs.ladder import may_sample
from exactab.inference.verdict import (
    Verdict,
    by_chance,
    judge,
    mantel_fleiss_counts,
    open_question,
    qualified_estimate,
    qualified_p,
)
from exactab.numeric.convert import at_most
from exactab.results.analysis import Analysis
from exactab.results.result import Result, within_budget
from exactab.results.text import (
    percent,
    pvalue_text,
    sampling_floor,
)

Test: TypeAlias = Callable[..., Result]
"""A named test with its table bound, waiting for the shared options."""

MOST_CELLS_FITTED = 100_000
"""Over all the tests of pairs; each needs a fit of the whole table."""
_WORK = 24 * SECOND


@dataclass
class Findings:
    """One analysis as it grows. Its tests share a quota of work, counted from sizes."""

    alpha: Fraction
    method: Method
    digits: int
    budget: Budget | None
    rng: Seed
    quota: WorkQuota = field(default_factory=lambda: WorkQuota(_WORK))
    results: list[Result] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    leading: list[int] = field(default_factory=list)

    def run(self, test: Test) -> Result:
        """A test by the analysis's method."""
        seed = {"rng": self.rng} if may_sample(self.method) else {}
        with sharing(self.quota):
            return test(method=self.method, digits=self.digits, budget=self.budget, **seed)

    def renew_quota(self) -> None:
        """Leave at least half the quota for the tests that follow."""
        self.quota.left = max(self.quota.left, _WORK / 2)

    def affordable(
        self, pairs: Sequence[tuple[str, ...]], table: Table
    ) -> Sequence[tuple[str, ...]]:
        """As many of the pairs as can be tested on a table of this size, with a note if not all."""
        most = max(1, MOST_CELLS_FITTED // table.counts.size)
        if len(pairs) > most:
            self.notes.append(
                f"The table is so large that only {most} of {len(pairs)} pairs were tested. "
                "Choose fewer variables."
            )
        return pairs[:most]

    def add(
        self,
        result: Result,
        beside: Iterable[tuple[str, Test]] = (),
        *,
        title: str | None = None,
        term: str | None = None,
        within: str | None = None,
        leading: bool = False,
    ) -> Result:
        """Keep a result, with large-sample counterparts `beside` it where they can be had."""
        if sampling_floor(result):
            self.notes.append(
                f"A Monte Carlo p {pvalue_text(result)} means that no table drawn was as extreme "
                "as the data."
            )
        result = within_budget(result, 1 - self.alpha)
        others, notes = list(result.approximations), list(result.notes)
        for name, test in beside:
            try:
                other = test(method="asymptotic", digits=self.digits)
            except (InputError, TooLargeError):
                notes.append(f"The {name} approximation is not available for these data.")
                continue
            if result.method != "asymptotic" or other.pvalue != result.pvalue:
                others.append(replace(other, title=name))
        result = replace(
            result,
            title=title or result.title,
            term=term or result.term,
            within=within,
            notes=tuple(notes),
            approximations=tuple(others),
        )
        self.leading += [len(self.results)] * leading
        self.results.append(result)
        return result

    def verdict(self, result: Result, among: int = 1, expected: ArrayLike | None = None) -> Verdict:
        """What may be said of a result that is one `among` several of its kind."""
        return judge(result, self.alpha, among=among, expected=expected)

    def shows(self, result: Result) -> bool:
        """Whether a test that stands alone shows its effect."""
        return self.verdict(result) is Verdict.SHOWN

    def rejects(self, result: Result) -> bool:
        """Whether a p-value is at most alpha, sound or not."""
        return result.precise.pvalue is not None and at_most(result.precise.pvalue, self.alpha)

    def claim(
        self,
        result: Result,
        effect: str,
        topic: str,
        expected: ArrayLike | None = None,
        among: int = 1,
    ) -> str:
        """A clause on whether the data show an `effect`, or that the `topic` is still open."""
        verdict = self.verdict(result, among, expected)
        if verdict is Verdict.OPEN:
            return open_question(topic, result)
        figures = self.figures(result) if self._leads(result) else qualified_p(result)
        if verdict is Verdict.SUGGESTED:
            return f"the data suggest {effect} ({figures}), {by_chance(among)}"
        return (
            f"the data {'show' if verdict is Verdict.SHOWN else 'do not show'} {effect} ({figures})"
        )

    def _leads(self, result: Result) -> bool:
        return any(self.results[position] is result for position in self.leading)

    def effect(self, result: Result, table: Table, among: int = 1) -> str:
        """An odds ratio of the table's last two axes, its interval and its p-value, as a clause."""
        *_, (row, rows), (column, columns) = table.levels.items()
        expected = mantel_fleiss_counts(table.counts)
        if self.verdict(result, among, expected) is not Verdict.SHOWN:
            effect = f"an association of {row} with {column}"
            return self.claim(
                result, effect, f"the independence of {row} and {column}", expected, among
            )
        figures = self.figures(result)
        if not result.log_estimate:
            return f"{row} and {column} are associated ({figures})"
        side = "higher" if result.log_estimate > 0 else "lower"
        return (
            f"the odds of {column}={columns[-1]} are {side} for {row}={rows[-1]} than for "
            f"{row}={rows[0]} ({figures})"
        )

    def figures(self, result: Result) -> str:
        """A result's estimate and interval, if it has them, and its p-value."""
        if result.precise.estimate is None:
            return qualified_p(result)
        return f"{qualified_estimate(result, 1 - self.alpha)}, {qualified_p(result)}"

    def say(self, clause: str, *, first: bool = False) -> None:
        """Add a sentence to the conclusion. It must not begin with a label of the user's."""
        place = 0 if first else len(self.sentences)
        self.sentences.insert(place, f"{clause[0].upper()}{clause[1:]}.")

    def analysis(
        self, title: str, table: Table, layout: tuple[str, ...], notes: Iterable[str]
    ) -> Analysis:
        """The finished analysis of `table`."""
        level = f"Significance is judged at the {percent(self.alpha)} level."
        return Analysis(
            title=title,
            results=tuple(self.results),
            conclusion=tuple(self.sentences),
            notes=tuple(dict.fromkeys([*notes, *self.notes, level])),
            table=table,
            confidence_level=1 - self.alpha,
            layout=layout,
            leading=tuple(self.leading),
        )


def and_text(names: Iterable[object]) -> str:
    """Names as "a, b and c"."""
    *first, last = map(str, names)
    return f"{', '.join(first)} and {last}" if first else last
