"""Norton's and Kastenbaum & Lamphiear's tests: Pearson's X² about the fit with no interaction."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Axis, Table, TableLike, as_table, axis_indices, shape_text
from exactab.engine.budget import Budget
from exactab.errors import InputError
from exactab.inference.fits.loglinear import (
    SPARE_DIGITS,
    Fit,
    Values,
    fit,
    no_interaction_margins,
    small_expected_notes,
)
from exactab.inference.large_sample import ZERO
from exactab.inference.referral import Plan, checked_plan, chi_square, referred
from exactab.inference.strata import stratify
from exactab.methods.interaction.norton_iteration import Block, Departures, Iteration
from exactab.numeric.convert import Number, to_mpf, to_mpq, to_number
from exactab.numeric.precision import DEFAULT_DIGITS, context
from exactab.results.result import Result


@dataclass(frozen=True, repr=False)
class DeparturesResult(Result):
    """A `Result` that also shows the departures, and the paper's way of finding them."""

    @property
    def departures(self) -> Values:
        """The unknowns x of the paper's equations, observed less fitted, with the layers first."""
        return np.asarray(self.working.values)

    @property
    def iterations(self) -> tuple[Iteration, ...]:
        """The paper's iteration, step by step; made when first read."""
        return tuple(self.working.iterations)

    @property
    def converged(self) -> bool:
        """Whether the iteration reached the fit. The test does not depend on it."""
        return bool(self.working.converged)


def norton_test(
    table: TableLike,
    *,
    strata: Axis | Iterable[Axis] | None = None,
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> DeparturesResult:
    """Test that T layers, each 2x2 or 2^N, have the same highest interaction (Norton 1945).

    The layers are the levels of the first axis, unless `strata` names others. Each layer moves by
    its own departure, the departures sum to zero, and the cross-product ratios become equal.
    X² has T − 1 degrees of freedom.

    >>> result = norton_test([[[9, 19], [18, 18]], [[6, 15], [10, 9]], [[22, 8], [12, 11]]])
    >>> round(result.statistic, 4), result.df, len(result.iterations)
    (6.4152, 2, 7)
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    data = as_table(table)
    if len(data.shape) <= 3 and strata is None:
        outer = stratify(data, rows=2, columns=2).axes[:-2]
    else:
        outer = axis_indices(data, 0 if strata is None else strata)
    inner = [axis for axis in range(len(data.shape)) if axis not in outer]
    shape = [data.shape[axis] for axis in inner]
    if set(shape) != {2}:
        raise InputError(
            f"This {shape_text(data.shape)} table has layers of {shape_text(shape) or 1}; "
            "Norton's test needs two levels on every axis but the strata. Name those in strata=, "
            "or use kastenbaum_lamphiear_test."
        )
    # The last cell stands in the numerator, as in Wongbhan's [3.9].
    odd = (np.indices(shape).sum(axis=0).ravel() + len(shape)) % 2
    block = Block("x", *(tuple(np.flatnonzero(odd == side).tolist()) for side in (0, 1)))
    layers = _Layers(data, outer, plan)
    values = layers.departures().reshape(len(layers.labels), -1)[:, -1]
    return layers.result("norton_test", "Norton's test", values, [block])


def kastenbaum_lamphiear_test(
    table: TableLike,
    *,
    strata: Axis | Iterable[Axis] | None = None,
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> DeparturesResult:
    """Test for no three-factor interaction in t layers of r x c (Kastenbaum & Lamphiear 1959).

    The layers come first. The departures solve Roy & Kastenbaum's equations, which make the layers'
    cross-product ratios equal and keep every two-way margin. X² has (r − 1)(c − 1)(t − 1) degrees
    of freedom, less any lost to fitted zeros.

    >>> mice = [[[58, 11, 5], [75, 19, 7]], [[49, 14, 10], [58, 17, 8]]]
    >>> result = kastenbaum_lamphiear_test(mice)
    >>> round(result.statistic, 4), result.df, result.departures.shape
    (0.4861, 2, (2, 1, 2))
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    stacked = stratify(table, strata)
    layers = _Layers(stacked.table, stacked.axes[:-2], plan)
    rows, columns = stacked.rows, stacked.columns
    # Each cell is set against the last row and column, unless zeros there would block the way.
    pairs = [
        itertools.combinations(range(len(levels)), 2)
        if not layers.fit.support.all()
        else [(i, len(levels) - 1) for i in range(len(levels) - 1)]
        for levels in (rows, columns)
    ]
    row, column, width = *stacked.names[-2:], len(columns)
    blocks = [
        Block(
            f"{row}[{rows[i]}/{rows[m]}]:{column}[{columns[j]}/{columns[n]}]",
            (i * width + j, m * width + n),
            (i * width + n, m * width + j),
        )
        for (i, m), (j, n) in itertools.product(*pairs)
    ]
    values = layers.departures()[:, :-1, :-1]
    return layers.result("kastenbaum_lamphiear_test", "Kastenbaum-Lamphiear test", values, blocks)


class _Layers:
    """A table stacked by the axes `outer`, and its fit with no interaction of all the axes."""

    def __init__(self, table: Table, outer: Sequence[int], plan: Plan) -> None:
        inner = [axis for axis in range(len(table.shape)) if axis not in outer]
        self.table, self.plan, self.order = table, plan, [*outer, *inner]
        named = [
            [f"{n}={level}" for level in table.levels[n]] for n in (table.names[a] for a in outer)
        ]
        self.labels = tuple(map(", ".join, itertools.product(*named)))
        shape = [math.prod(table.shape[a] for a in outer), *(table.shape[a] for a in inner)]
        self.counts: NDArray[np.int64] = table.counts.transpose(self.order).reshape(shape)
        self.fit: Fit = fit(
            self.counts, no_interaction_margins(len(shape)), plan.digits, plan.budget
        )

    def departures(self) -> Values:
        """Observed less fitted. One that is lost in the fit's last digits is taken as zero."""
        gaps = self.counts.astype(object) - np.frompyfunc(to_mpq, 1, 1)(self.fit.expected)
        working = context(self.plan.digits)
        noise = abs(gaps).max() * Fraction(1, 10 ** (self.plan.digits + SPARE_DIGITS - 3))

        def shown(gap: Any) -> Number:
            if self.fit.rational:
                return to_number(gap)
            return to_number(to_mpf(working, gap)) if abs(gap) > noise else ZERO

        return np.asarray(np.frompyfunc(shown, 1, 1)(gaps))

    def result(
        self, test: str, title: str, values: Values, blocks: Sequence[Block]
    ) -> DeparturesResult:
        fitted, digits = self.fit, self.plan.digits
        shape = [self.table.shape[axis] for axis in self.order]
        expected = fitted.expected.reshape(shape).transpose(np.argsort(self.order))
        details = {"deviance": fitted.deviance or ZERO}
        result = DeparturesResult(
            test=test,
            title=title,
            precise=chi_square(fitted.pearson, fitted.df, digits, expected, details),
            term=":".join(self.table.names),
            statistic_name="X²",
            notes=self.table.notes + fitted.notes,
            table=self.table,
            working=Departures(
                self.labels, self.counts, fitted.expected, values, tuple(blocks), digits
            ),
        )
        return referred(
            result, self.plan, lambda: fitted, "pearson", small_expected_notes(expected)
        )
