"""What Norton's and Kastenbaum & Lamphiear's tests share: X² about the fit with no interaction."""

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table
from exactab.inference.driver import run_test_as
from exactab.inference.fits.loglinear import (
    SPARE_DIGITS,
    Values,
    no_interaction_margins,
    small_expected_notes,
    to_mpqs,
)
from exactab.inference.large_sample import ZERO
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.options import Options
from exactab.inference.spec import Spec
from exactab.inference.statistic import chi_square
from exactab.inference.statistics.orderings import PEARSON
from exactab.methods.interaction.norton_iteration import Block, Departures, Iteration
from exactab.numeric.convert import to_mpf, to_number
from exactab.numeric.precision import context
from exactab.numeric.types import Mpq, Number
from exactab.results.result import Result


@dataclass(frozen=True, repr=False)
class DeparturesResult(Result):
    """A `Result` that also shows the departures, and the paper's way of finding them."""

    @property
    def _working(self) -> Departures:
        assert isinstance(self.evidence.statistic, Departures)
        return self.evidence.statistic

    @property
    def departures(self) -> Values:
        """The unknowns x of the paper's equations, observed less fitted, with the layers first."""
        return self._working.values

    @property
    def iterations(self) -> tuple[Iteration, ...]:
        """The paper's iteration, step by step; made when first read."""
        return self._working.iterations

    @property
    def converged(self) -> bool:
        """Whether the iteration reached the fit. The test does not depend on it."""
        return self._working.converged


class Layers:
    """A table stacked by the axes `outer`, and its fit with no interaction of all the axes."""

    def __init__(self, table: Table, outer: Sequence[int], options: Options) -> None:
        inner = [axis for axis in range(len(table.shape)) if axis not in outer]
        self.table, self.options, self.order = table, options, [*outer, *inner]
        named = [
            [f"{n}={level}" for level in table.levels[n]] for n in (table.names[a] for a in outer)
        ]
        self.labels = tuple(map(", ".join, itertools.product(*named)))
        shape = [math.prod(table.shape[a] for a in outer), *(table.shape[a] for a in inner)]
        self.counts: NDArray[np.int64] = table.counts.transpose(self.order).reshape(shape)
        axes: dict[str, Sequence[Hashable]] = {
            " and ".join(table.names[a] for a in outer) or "layer": self.labels
        }
        axes |= {table.names[a]: table.levels[table.names[a]] for a in inner}
        self.null = FixedMargins(
            Table(self.counts, axes), no_interaction_margins(len(shape)), options
        )
        self.fit = self.null.fit

    def departures(self) -> Values:
        """Observed less fitted. One that is lost in the fit's last digits is taken as zero."""
        gaps = self.counts.astype(object) - to_mpqs(self.fit.expected)
        working = context(self.options.digits)
        noise = abs(gaps).max() * Fraction(1, 10 ** (self.options.digits + SPARE_DIGITS - 3))

        def shown(gap: Mpq) -> Number:
            if self.fit.rational:
                return to_number(gap)
            return to_number(to_mpf(working, gap)) if abs(gap) > noise else ZERO

        return np.asarray(np.frompyfunc(shown, 1, 1)(gaps))

    def result(self, spec: Spec, values: Values, blocks: Sequence[Block]) -> DeparturesResult:
        fitted, digits = self.fit, self.options.digits
        shape = [self.table.shape[axis] for axis in self.order]
        expected = fitted.expected.reshape(shape).transpose(np.argsort(self.order))
        statistic = chi_square(
            fitted.pearson,
            fitted.df,
            PEARSON,
            cautions=small_expected_notes(expected),
            expected=expected,
            details={"deviance": fitted.deviance or ZERO},
            working=Departures(
                self.labels, self.counts, fitted.expected, values, tuple(blocks), digits
            ),
        )
        notes = self.table.notes + fitted.notes
        label = spec.label(self.table, term=":".join(self.table.names), notes=notes)
        return run_test_as(DeparturesResult, label, self.null, statistic, self.options)
