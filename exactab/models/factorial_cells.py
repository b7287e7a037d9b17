"""The cells of a 2^n table, or of a part of one, and the test of a term in them."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table
from exactab.inference.nulls.question import INTERCEPT, Question
from exactab.inference.options import Options
from exactab.inference.regression import term_test
from exactab.inference.spec import Label
from exactab.models.approximations import zelen_approximations
from exactab.results.result import Result

Binary: TypeAlias = tuple[int, ...]
"""A cell or a term as Zelen writes it: a 0 or a 1 for each factor."""


def standard_order(count: int) -> list[Binary]:
    """All binary numbers of `count` digits, (4.1)."""
    return list(itertools.product((0, 1), repeat=count))


@dataclass(frozen=True)
class Cells:
    """`part` has the response last and the event second; `within` places it in `whole`."""

    part: Table
    whole: Table
    direction: str
    within: tuple[str, ...] = ()

    @classmethod
    def of(cls, ordered: Table, whole: Table) -> Cells:
        """The cells of a whole table."""
        *factors, (response, (_, event)) = ordered.levels.items()
        contrasts = ", ".join(f"{name}={high} against {low}" for name, (low, high) in factors)
        ratios = " An interaction's is a ratio of odds ratios." if len(factors) > 1 else ""
        return cls(ordered, whole, f"Odds ratios are for {response}={event}: {contrasts}.{ratios}")

    @property
    def factors(self) -> tuple[str, ...]:
        """The factors that vary here."""
        return self.part.names[:-1]

    @property
    def event(self) -> str:
        """The event in the table's words."""
        response = self.part.names[-1]
        return f"{response}={self.part.levels[response][1]}"

    @property
    def successes(self) -> NDArray[np.int64]:
        """The events s(x) in each cell."""
        return self.part.counts[..., 1]

    @property
    def trials(self) -> NDArray[np.int64]:
        """The trials m(x) in each cell."""
        return np.asarray(self.part.counts.sum(axis=-1))

    def name(self, term: Binary) -> str:
        """A term as "A:B"."""
        return ":".join(itertools.compress(self.factors, term)) or INTERCEPT

    def terms_of_order(self, order: int) -> list[Binary]:
        """The terms with `order` factors, those of the first factors first."""
        places = range(len(self.factors))
        return [
            tuple(int(i in each) for i in places) for each in itertools.combinations(places, order)
        ]

    def halves(self, factor: str) -> list[Cells]:
        """The cells at each level of a factor."""
        return [
            replace(
                self,
                part=self.part.select(**{factor: level}),
                within=(*self.within, f"{factor}={level}"),
            )
            for level in self.part.levels[factor]
        ]

    def question(self, term: Binary) -> Question:
        """The term, given the others of its order or less, as (4.54) has it."""
        filled = self.trials > 0
        cells = np.argwhere(filled)

        def phi(z: Binary) -> list[int]:
            return list((cells >= z).all(axis=1).astype(int).tolist())

        others = (
            z for order in range(sum(term)) for z in self.terms_of_order(order + 1) if z != term
        )
        return Question(
            self.successes[filled].tolist(),
            self.trials[filled].tolist(),
            {INTERCEPT: range(len(cells))},
            {self.name(z): phi(z) for z in others},
            {self.name(term): phi(term)},
        )

    def label(self, term: Binary) -> Label:
        """How the test of a term introduces itself."""
        return Label(
            "Factorial",
            "Zelen's exact test",
            term=self.name(term),
            within=", ".join(self.within) or None,
            direction=self.direction,
            notes=self.whole.notes,
            table=self.whole,
        )

    def test(self, term: Binary, options: Options) -> Result:
        """The test of a term, with Zelen's approximations where he gives them."""
        label = self.label(term)
        result = term_test(label, self.question(term), options)
        if len(term) > 2 or result.method != "exact":
            return result
        tested = term.index(1)
        # Zelen's layout: a 2x2 table for the tested factor at each level of the other.
        tables = np.moveaxis(self.part.counts, tested, -2).reshape(-1, 2, 2).tolist()
        approximations = zelen_approximations(label, tables, sum(term) == 2, options)
        return replace(result, approximations=approximations)
