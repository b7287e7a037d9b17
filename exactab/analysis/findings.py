"""Running the tests of one analysis within a bounded effort, and gathering what they show."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, TypeAlias

from exactab.data.table import Table
from exactab.engine.budget import Budget
from exactab.errors import InputError, TooLargeError
from exactab.numeric.convert import at_most
from exactab.results.analysis import Analysis
from exactab.results.result import Result
from exactab.results.text import interval_text, number_text

Test: TypeAlias = Callable[..., Result]
"""A named test with its table bound, waiting for the shared options."""

_MOST_ATTEMPTS = 12
_MOST_FALLBACKS = 6
_SPENT = (
    "To keep the whole analysis short, later tests use large-sample theory. "
    "Run one on its own for its exact p-value."
)


@dataclass
class Findings:
    """One analysis as it grows. Its limits count tests, so no choice depends on the clock."""

    alpha: Fraction
    method: str
    digits: int
    budget: Budget | None
    rng: Any
    results: list[Result] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _attempts: int = 0
    _fallbacks: int = 0

    def run(self, test: Test, *, counted: bool = True) -> Result:
        """A test by the analysis's method. One that is never costly need not be `counted`."""
        method = self.method
        spent = self._attempts >= _MOST_ATTEMPTS or self._fallbacks >= _MOST_FALLBACKS
        if method == "auto" and spent and counted:
            method = "asymptotic"
            self.notes.append(_SPENT)
        if method == "asymptotic":
            return test(method=method, digits=self.digits)
        seed = {} if method == "exact" else {"rng": self.rng}
        result = test(method=method, digits=self.digits, budget=self.budget, **seed)
        self._attempts += counted
        self._fallbacks += result.method != "exact"
        return result

    def add(self, result: Result, beside: Iterable[tuple[str, Test]] = (), **labels: Any) -> Result:
        """Keep a result, with large-sample counterparts `beside` it where they can be had."""
        if result.samples and result.precise.pvalue == Fraction(1, result.samples + 1):
            self.notes.append(
                f"A Monte Carlo p of {number_text(result.precise.pvalue, 3)} is the least that "
                "sampling can give: no table drawn was as extreme as the data."
            )
        others = []
        for title, test in beside:
            try:
                other = test(method="asymptotic", digits=self.digits)
            except (InputError, TooLargeError):
                self.notes.append(f"The {title} approximation is not available for these data.")
                continue
            if result.method != "asymptotic" or other.pvalue != result.pvalue:
                others.append(replace(other, title=title))
        result = replace(result, approximations=(*result.approximations, *others), **labels)
        self.results.append(result)
        return result

    def significant(self, result: Result) -> bool:
        """Whether a p-value is at most alpha."""
        pvalue = result.precise.pvalue
        return pvalue is not None and at_most(pvalue, self.alpha)

    def effect(self, result: Result, table: Table) -> str:
        """An odds ratio of the table's last two axes, its interval and its p-value, as a clause."""
        *_, (row, rows), (column, columns) = table.levels.items()
        figures = p_text(result)
        if result.precise.estimate is not None:
            level = 1 - self.alpha
            figures = (
                f"odds ratio {number_text(result.precise.estimate, 3)}, "
                f"{number_text(100 * level, 6)}% interval {interval_text(result, level)}, {figures}"
            )
        if not self.significant(result):
            return f"the data do not show an association of {row} with {column} ({figures})"
        if not result.log_estimate:
            return f"{row} and {column} are associated ({figures})"
        side = "higher" if result.log_estimate > 0 else "lower"
        return (
            f"the odds of {column}={columns[-1]} are {side} for {row}={rows[-1]} than for "
            f"{row}={rows[0]} ({figures})"
        )

    def say(self, clause: str) -> None:
        """Add a sentence to the conclusion. It must not begin with a label of the user's."""
        self.sentences.append(f"{clause[0].upper()}{clause[1:]}.")

    def analysis(self, title: str, table: Table, notes: Iterable[str]) -> Analysis:
        """The finished analysis of `table`."""
        level = f"Significance is judged at the {number_text(100 * self.alpha, 6)}% level."
        return Analysis(
            title=title,
            results=tuple(self.results),
            conclusion=tuple(self.sentences),
            notes=tuple(dict.fromkeys([*notes, *self.notes, level])),
            table=table,
            confidence_level=1 - self.alpha,
        )


def p_text(result: Result) -> str:
    """A p-value and how it was got, as "exact p = 0.031"."""
    how = {"monte-carlo": "Monte Carlo", "asymptotic": "large-sample"}.get(result.method, "exact")
    return f"{how} p = {number_text(result.precise.pvalue, 3)}"


def and_text(names: Iterable[object]) -> str:
    """Names as "a, b and c"."""
    *first, last = map(str, names)
    return f"{', '.join(first)} and {last}" if first else last
