"""The derivation of a test of a log-linear model: r x c tables, Zelen's test, and the rest."""

import itertools
import math
from fractions import Fraction
from functools import cached_property, partial

import numpy as np

from exactab.data.table import Table
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.loglinear.model import Counts, Margin, margin_totals
from exactab.engine.tail import Tail
from exactab.engine.univariate.rules import Rule
from exactab.inference.nulls.constrained import ConstrainedTables
from exactab.inference.nulls.margins import NO_INTERACTION, FixedMargins
from exactab.inference.nulls.reference_set import Member, ReferenceSet
from exactab.inference.statistics.orderings import CellSum
from exactab.numeric.types import Expression
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.notation import subscripted
from exactab.present.registry import DERIVATION
from exactab.present.steps.tail import (
    Outcomes,
    midp_of,
    midp_sentence,
    ordering_of,
    pvalue_recipe,
    tail_step,
)
from exactab.present.steps.wording import (
    cell_name,
    equals,
    exact,
    figure,
    fitted_cells,
    is_short,
    number,
    power,
    ratio,
    rational,
    series,
    shortened,
    step,
)
from exactab.present.workings import null_of
from exactab.results.result import Result

_MOST_TABLES = 300
_MOST_CELLS_LISTED = 36
_LARGEST_WEIGHED = 20_000
_PEARSON = r"X^2 = Σ \frac{(n − m)^2}{m}"
_DEVIANCE = "G^2 = 2 Σ n log(n/m)"
_YATES = r"X^2 = Σ \frac{(|n − m| − c)^2}{m}"


@DERIVATION.of(FixedMargins)
def fixed_margins(result: Result, null: FixedMargins) -> list[Step]:
    """The model and its margins."""
    return [model_step(null.table, null.margins), _Totals(null).step()] if null.counts.size else []


@DERIVATION.of(CellSum)
def sum_over_cells(result: Result, ordering: CellSum) -> list[Step]:
    """X² or G². In large samples, the first stands in for the probability."""
    if ordering.name == "probability" and result.method != "asymptotic":
        return []
    null = result.evidence.null
    assert isinstance(null, FixedMargins | ConstrainedTables)
    return [_statistic(result, null, ordering.name == "deviance")]


@DERIVATION.of(ReferenceSet)
def exact_tail(result: Result, working: ReferenceSet) -> list[Step]:
    """The generating function, the distribution, the tail and its probability."""
    by_probability = working.ordering == CellSum("probability")
    total = working.weighed() if working.fit.counts.sum() <= _LARGEST_WEIGHED else None
    order = "no likelier than" if by_probability else "with a statistic at least as large as"
    rule = f"The tail is every table {order} the observed one."
    tail = _listed(result, working, total, rule) if total else None
    return [
        _Totals(null_of(result, FixedMargins)).generating_function(total),
        _distribution(working, working.tail, total),
        tail or step("The tail", rule, midp_sentence(result), "The tables are not listed here."),
        added_tail(result, working.tail, total),
    ]


class _Totals:
    """The totals of the fixed margins, in one list. Those after the first margin's each get a ζ."""

    def __init__(self, null: FixedMargins) -> None:
        self.table, self.margins = null.table, null.margins
        self.totals = [margin_totals(null.counts, each) for each in self.margins]
        self.starts = [0, *itertools.accumulate(each.size for each in self.totals)]
        self.values = np.concatenate([each.ravel() for each in self.totals]).tolist()
        self.groups = self.starts[1]

    @cached_property
    def _places(self) -> list[Integers]:
        """For each margin, the place in the list of the total that each cell adds to."""
        shape = self.table.shape
        return [
            np.broadcast_to(
                np.arange(start, start + totals.size).reshape(
                    [size if axis in margin else 1 for axis, size in enumerate(shape)]
                ),
                shape,
            ).ravel()
            for margin, start, totals in zip(self.margins, self.starts, self.totals, strict=False)
        ]

    def monomials(self, group: int) -> list[list[int]]:
        """The numbers of the ζs that each cell of a total of the first margin carries."""
        cells = np.flatnonzero(self._places[0] == group)
        others = np.array([each[cells] - self.groups + 1 for each in self._places[1:]])
        return list(others.T.reshape(len(cells), len(self.margins) - 1).tolist())

    def step(self) -> Step:
        def row(place: int) -> list[str]:
            which = int(np.searchsorted(self.starts, place, side="right")) - 1
            names = [self.table.names[axis] for axis in sorted(self.margins[which])]
            levels = self.table.levels
            index = np.unravel_index(place - self.starts[which], [len(levels[n]) for n in names])
            where = ", ".join(f"{n}={levels[n][i]}" for n, i in zip(names, index, strict=True))
            variable = subscripted("ζ", place - self.groups + 1) if which else ""
            return [where or "all", str(self.values[place]), variable]

        return step(
            "The sufficient statistics",
            "The likelihood under the model depends on the counts only through these totals. "
            "Holding them fixed removes every unknown parameter.",
            shortened(["total of", "observed", "variable"], len(self.values), row, words=(0, 2)),
        )

    def generating_function(self, total: int | None) -> Step:
        filled = [group for group in range(self.groups) if self.values[group]]
        exponents = self.values[self.groups :]

        def factor(k: int) -> str:
            cells = self.monomials(filled[k])
            added = series(
                len(cells), lambda i: " ".join(f"ζ_{{{j}}}" for j in cells[i]) or "1", most=6
            )
            return power(f"({added})", self.values[filled[k]])

        picked = series(len(exponents), lambda j: f"ζ_{{{j + 1}}}^{{{exponents[j]}}}", "")
        return step(
            "The generating function",
            "Each total without a variable is shared out among its cells, and a count in a cell "
            "carries the variables of the other totals that it adds to:",
            Formula(f"φ = {series(len(filled), factor, '') if filled else 1}"),
            "The tables with all the observed totals are those that contribute to the term",
            Formula(picked if exponents else "1"),
            "Its coefficient is" if total else "Call its coefficient N.",
            Formula(f"N {equals(total)}") if total else None,
            recipes={"generating_function": self.as_sympy, "term": self.term_as_sympy},
        )

    def as_sympy(self) -> Expression:
        import sympy

        def added(group: int) -> Expression:
            return sympy.Add(*(sympy.Mul(*map(_zeta, each)) for each in self.monomials(group)))

        return sympy.Mul(*(added(group) ** self.values[group] for group in range(self.groups)))

    def term_as_sympy(self) -> Expression:
        import sympy

        return sympy.Mul(*(_zeta(j) ** n for j, n in enumerate(self.values[self.groups :], 1)))


def _zeta(j: int) -> Expression:
    import sympy

    return sympy.Symbol(f"zeta_{j}", positive=True)


def model_step(table: Table, model: tuple[Margin, ...]) -> Step:
    """A log-linear model in words."""
    named = ([table.names[axis] for axis in margin] for margin in model)
    margins = "; ".join(f"({', '.join(each)})" if each else "a constant" for each in named)
    alike = model == NO_INTERACTION and table.shape[1:] == (2, 2)
    meaning = " That is, every stratum has the same odds ratio." * alike
    return step(
        "The model",
        "Under the null hypothesis a cell's expected count is a product of one factor for each "
        f"of: {margins}.{meaning}",
    )


def _statistic(result: Result, null: FixedMargins | ConstrainedTables, deviance: bool) -> Step:
    fit, value = null.fit, result.precise.statistic
    corrected = bool(result.options.get("correction"))
    formula = _DEVIANCE if deviance else _YATES if corrected else _PEARSON
    name, pearson = partial(cell_name, null.table), formula == _PEARSON
    return step(
        "The statistic",
        "The fitted counts m have the same totals as the data, and follow the model exactly.",
        fitted_cells(", ".join(null.table.names), name, fit.counts, fit.expected, pearson),
        "Yates's correction c is one half, or |n − m| if that is less." if corrected else None,
        Formula(f"{formula} {equals(value)}"),
    )


def _distribution(working: ReferenceSet, tail: Tail, total: int | None) -> Step:
    weighed = rf" = \frac{{{number(working.observed_weight)}}}{{{number(total)}}}" if total else ""
    return step(
        "The conditional distribution",
        "A table's weight w is its part of that coefficient N: the product of the multinomial "
        "coefficients of the totals that were shared out. Its probability is w/N, whatever the "
        "model's parameters. For the observed table,",
        Formula(rf"\frac{{w}}{{N}}{weighed} {equals(tail.observed)}"),
    )


def _listed(result: Result, working: ReferenceSet, total: int, rule: str) -> Step | None:
    """Every table from the least extreme to the most, if they are few."""
    small = working.fit.counts.size <= _MOST_CELLS_LISTED
    members = working.members(_MOST_TABLES) if small else None
    if members is None:
        return None
    by_probability = working.ordering == CellSum("probability")

    def extremeness(member: Member) -> tuple[int, float | Fraction]:
        if by_probability or member.statistic is None:
            return member.side, -member.weight
        infinite = abs(member.statistic) == math.inf
        return member.side, float(member.statistic) if infinite else exact(member.statistic)

    members.sort(key=extremeness)
    sides = np.array([member.side for member in members])
    observed = next(i for i, member in enumerate(members) if member.is_observed)
    halves = Rule(midp=midp_of(result)).halves(sides > 0, sides == 0, observed)
    columns = {
        "table, row by row": lambda i: _written(members[i].counts),
        "weight w": lambda i: figure(members[i].weight),
        "probability": lambda i: figure(ratio(members[i].weight, total)),
    }
    if not by_probability:
        columns[result.statistic_name] = lambda i: figure(members[i].statistic)
    return tail_step(result, Outcomes(halves, observed, columns), rule=rule, words=(0,))


def _written(counts: Counts) -> str:
    if counts.ndim == 1:
        return " ".join(map(str, counts.tolist()))
    return ("; " if counts.ndim == 2 else " | ").join(map(_written, counts))


def added_tail(result: Result, tail: Tail, total: int | None) -> Step:
    """The p-value as a sum of weights out of a `total`, or with none, of probabilities."""
    midp = midp_of(result)
    parts = [tail.beyond, tail.tied, *([tail.observed] if midp == "observed" else [])]
    short = total is not None and is_short(total)
    beyond, tied, *own = (number(x * total) if total and short else rational(x) for x in parts)
    added = f"{beyond} + {tied}" + "".join(f" − {x}" for x in own) + " × 0.5" * bool(midp)
    if short:
        added = rf"\frac{{{added}}}{{{total}}}"
    if ordering_of(result) == "central":
        added = f"min(1, 2 ({added}))"
    return step(
        "The p-value",
        f"Add the {'weight' if short else 'probability'} of the outcomes beyond the observed one "
        "to that of those tied with it, itself among them:",
        Formula(f"p = {added} {equals(result.precise.pvalue)}")
        if tail.observed < 1
        else Formula(f"p {equals(result.precise.pvalue)}"),
        recipes=pvalue_recipe(result),
    )
