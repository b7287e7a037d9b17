"""Zelen's analysis of a binary response in a 2^n classification."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Axis, TableLike, as_table, axis_index, level_index
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.engine.generating import GeneratingFunction
from exactab.errors import InputError, unknown_name
from exactab.inference.driver import checked_options
from exactab.inference.nulls.question import INTERCEPT
from exactab.inference.options import Seed
from exactab.inference.parameters import described
from exactab.models.factorial_cells import Cells, standard_order
from exactab.models.factorization import Link, factorization
from exactab.models.step_down import step_down
from exactab.numeric.convert import rational
from exactab.numeric.interval import probability
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import Expression, NumberLike
from exactab.results.analysis import Analysis
from exactab.results.result import Result

Term: TypeAlias = str | Sequence[str]
Value: TypeAlias = NumberLike | Expression
ByTerm: TypeAlias = Mapping[str, Value] | Sequence[Value]
"""A value for each term: by name, with 0 for those left out, or all in standard order."""
Exact: TypeAlias = int | Fraction | Expression


class Factorial:
    """A binary response observed over n two-level factors: Zelen (1972), sections 3 and 4.

    The logit in cell x is the sum of φ(x, z) a(z) over the terms z, (4.10). Terms are named "A",
    "A:B", … and "Intercept". Each factor's first level is coded 0. Cells may be unequal or
    empty.

    Args:
        table: The counts, with two levels on every axis: a Table, nested lists or an array.
        response: The response's axis, by name or position; by default the last.
        event: The level of the response that is the event; by default the second.

    >>> plum = Factorial([[[84, 156], [156, 84]], [[133, 107], [209, 31]]])
    >>> plum.statistics
    {'Intercept': 378, 'B': 115, 'A': 138, 'A:B': 31}
    >>> round(plum.test("A:B").pvalue, 4)
    0.1419
    """

    def __init__(self, table: TableLike, response: Axis = -1, event: Hashable = None) -> None:
        self.table = table = as_table(table)
        name = table.names[axis_index(table, response)]
        wrong = [f"{axis} has {len(each)}" for axis, each in table.levels.items() if len(each) != 2]
        if wrong or len(table.names) < 2:
            raise InputError(
                "Factorial needs a response and one or more factors, each with two levels; "
                f"{', '.join(wrong) or 'got one axis'}. Logistic takes factors with more."
            )
        first = event is not None and level_index(table, name, event) == 0
        ordered = table.transpose(*(axis for axis in table.names if axis != name), name)
        self._cells = Cells.of(
            ordered.select(**{name: table.levels[name][:: -1 if first else 1]}), table
        )

    @property
    def factors(self) -> tuple[str, ...]:
        """The factors' names, in order."""
        return self._cells.factors

    @property
    def terms(self) -> tuple[str, ...]:
        """The 2^n terms in Zelen's standard order, (4.1)."""
        return tuple(self._cells.name(z) for z in standard_order(len(self.factors)))

    @property
    def generating_function(self) -> GeneratingFunction:
        """The function (4.19), with a factor for each cell and a statistic for each term."""
        order = standard_order(len(self.factors))
        design = [[self.phi(x, z) for z in order] for x in order]
        return GeneratingFunction(design, self._cells.trials.ravel(), names=self.terms)

    @property
    def statistics(self) -> dict[str, int]:
        """Each term's sufficient statistic t(z), (4.14): the events with all its factors high."""
        sums = self._by_term(_along_each_axis([[1, 1], [0, 1]], self._cells.successes))
        return {term: int(total) for term, total in sums.items()}

    @staticmethod
    def phi(x: Sequence[int], z: Sequence[int]) -> int:
        """φ(x, z) of (4.10): 1 if every factor in the term z is high in the cell x, else 0.

        Args:
            x: A cell, as a 0 or a 1 for each factor.
            z: A term, with a 1 for each factor in it.
        """
        if len(x) != len(z) or not {*x, *z} <= {0, 1}:
            raise InputError(f"x and z must be 0s and 1s, as many of each; got {x} and {z}.")
        return math.prod(1 - z_i * (1 - x_i) for x_i, z_i in zip(x, z, strict=True))

    def successes(self, statistics: ByTerm | None = None) -> NDArray[np.object_]:
        """The events in each cell that give these statistics, by the inverse (4.31).

        Args:
            statistics: Each term's statistic, by name or in standard order; by default the data's.
        """
        values = self._values(self.statistics if statistics is None else statistics)
        whole = np.vectorize(_whole, otypes=[object])(values)
        return _along_each_axis([[1, -1], [0, 1]], whole)

    def coefficient(self, statistics: ByTerm | None = None) -> int:
        """C(t) of (4.22): the number of outcomes with these statistics.

        Args:
            statistics: Each term's statistic, by name or in standard order; by default the data's.
        """
        cells = zip(
            self._cells.trials.ravel().tolist(), self.successes(statistics).ravel(), strict=True
        )
        return int(math.prod(gmpy2.comb(m, r) if 0 <= r <= m else 0 for m, r in cells))

    def effects(self, parameters: ByTerm) -> dict[str, Exact]:
        """The usual ±1-coded effects, (3.5), that Zelen's 0/1-coded parameters amount to, (3.6).

        Args:
            parameters: Each term's a(z), rational or symbolic: by name, with 0 for those left out,
                or all in standard order.
        """
        half = Fraction(1, 2)
        return self._by_term(_along_each_axis([[1, half], [0, half]], self._values(parameters)))

    def parameters(self, effects: ByTerm) -> dict[str, Exact]:
        """The inverse of `effects`.

        Args:
            effects: Each term's ±1-coded effect, given as `effects` takes its parameters.
        """
        return self._by_term(_along_each_axis([[1, -1], [0, 2]], self._values(effects)))

    @described
    def factorization(
        self,
        odds_ratios: Mapping[str, Value] | None = None,
        order: Iterable[Term] | None = None,
        *,
        budget: Budget | None = None,
    ) -> tuple[Link, ...]:
        """The data's probability as a product of conditional ones, (3.20) to (3.28).

        Args:
            odds_ratios: Each term's exp(a(z)), rational or symbolic; 1 where left out.
            order: Every term once. Each statistic is taken given those before it; by default they
                run from the constant up to the highest interaction.
        """
        count = len(self.factors)
        rising = [z for size in range(count + 1) for z in self._cells.terms_of_order(size)]
        chain = [self._cells.name(z) for z in (rising if order is None else map(self._term, order))]
        if sorted(chain) != sorted(self.terms):
            raise InputError(f"order must name each term once: {', '.join(self.terms)}.")
        ratios = {
            self._cells.name(self._term(t)): value for t, value in (odds_ratios or {}).items()
        }
        return factorization(self.generating_function, self.statistics, chain, ratios, budget)

    @described
    def test(
        self,
        term: Term,
        *,
        alternative: Alternative = "two-sided",
        two_sided: TwoSided = "probability",
        midp: MidP = False,
        odds_ratio: NumberLike = 1,
        method: Method = "exact",
        arithmetic: Arithmetic = "auto",
        samples: int | None = None,
        rng: Seed = None,
        digits: int = DEFAULT_DIGITS,
        budget: Budget | None = None,
    ) -> Result:
        """Test a term of order p, taking the higher interactions to be zero: (4.45) to (4.54).

        The statistics of all other terms of order p or less are held at their observed values,
        and the higher ones are summed out. With one or two factors, Zelen's normal and binomial
        approximations stand beside the exact value in `approximations`.

        Args:
            term: A factor's name, an interaction as "A:B", or a list of its factors.
        """
        options = checked_options(
            method,
            arithmetic,
            midp,
            samples,
            rng,
            digits,
            budget,
            alternative=alternative,
            two_sided=two_sided,
            odds_ratio=odds_ratio,
        )
        if not any(z := self._term(term)):
            raise InputError(
                f"The constant is not tested. Choose from: {', '.join(self.terms[1:])}."
            )
        return self._cells.test(z, options)

    @described
    def step_down(
        self,
        alpha: NumberLike = 0.05,
        *,
        split: str | Iterable[str] | None = None,
        two_sided: TwoSided = "probability",
        midp: MidP = False,
        method: Method = "auto",
        arithmetic: Arithmetic = "auto",
        samples: int | None = None,
        rng: Seed = None,
        digits: int = DEFAULT_DIGITS,
        budget: Budget | None = None,
    ) -> Analysis:
        """Zelen's procedure of section 4.3, from the highest interaction down.

        If an interaction has p <= alpha, the table is split and each half analysed afresh;
        otherwise the terms one order lower are tested. The split is on a factor of the
        interaction with the least p. The p-values are not adjusted for this search. By default a
        term too large for exact work is labelled so, and gets the sharpest method that fits.

        Args:
            alpha: The p-value at or below which an interaction splits the table.
            split: The factors to split on, best first; by default an interaction's last.
            rng: A seed or a NumPy Generator. With method="auto" the seed is 0 unless given.
        """
        # A fixed seed, so that the same data always lead to the same analysis.
        rng = 0 if rng is None and method == "auto" else rng
        options = checked_options(
            method, arithmetic, midp, samples, rng, digits, budget, two_sided=two_sided
        )
        preferred = [split] if isinstance(split, str) else list(split or ())
        for name in preferred:
            if name not in self.factors:
                raise unknown_name("factor", name, self.factors)
        return step_down(self._cells, probability(alpha, "alpha"), preferred, options)

    def __repr__(self) -> str:
        return f"<Factorial of {self._cells.event} over {len(self.factors)} factors>"

    def _term(self, term: Term) -> tuple[int, ...]:
        if isinstance(term, str) and term not in self.factors:
            term = [] if term == INTERCEPT else [part.strip() for part in term.split(":")]
        named = [term] if isinstance(term, str) or not isinstance(term, Iterable) else list(term)
        for name in named:
            if name not in self.factors:
                raise unknown_name("factor", name, self.factors)
            if named.count(name) > 1:
                raise InputError(f"A term names each factor once; {name!r} is repeated.")
        return tuple(int(factor in named) for factor in self.factors)

    def _values(self, by_term: ByTerm) -> NDArray[np.object_]:
        """A value for each term as a 2^n array; those left out of a mapping are 0."""
        values = np.zeros(self._cells.trials.shape, dtype=object)
        if not isinstance(by_term, Mapping):
            if len(by_term) != values.size:
                raise InputError(f"Give a value for each of the terms {', '.join(self.terms)}.")
            by_term = dict(zip(self.terms, by_term, strict=True))
        for term, value in by_term.items():
            exact = hasattr(value, "free_symbols")
            values[self._term(term)] = value if exact else rational(value, f"The value of {term}")
        return values

    def _by_term(self, values: NDArray[np.object_]) -> dict[str, Exact]:
        return dict(zip(self.terms, values.ravel().tolist(), strict=True))


def _along_each_axis(
    matrix: Sequence[Sequence[int | Fraction]], values: NDArray[np.generic]
) -> NDArray[np.object_]:
    """The Kronecker power of a 2x2 matrix, times a 2^n array."""
    product = values.astype(object)
    for _ in range(values.ndim):
        product = np.tensordot(product, np.array(matrix, dtype=object), axes=(0, 1))
    return product


def _whole(value: Fraction) -> int:
    if value != int(value):
        raise InputError(f"The statistics are counts, so they must be whole; got {value}.")
    return int(value)
