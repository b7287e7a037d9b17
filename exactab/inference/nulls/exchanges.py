"""Subjects whose responses may trade places among their own occasions."""

import itertools
from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import gmpy2
import numpy as np

from exactab.data.table import Table
from exactab.engine.budget import Meter
from exactab.engine.constrained.multinomial import Multinomial
from exactab.engine.linear.line import Line
from exactab.engine.loglinear.arrays import Integers
from exactab.engine.permutation.groups import occasion_totals
from exactab.engine.permutation.points import Points, summed
from exactab.engine.permutation.quadratic import QuadraticForm
from exactab.engine.tail import Tail
from exactab.inference.answer import Answer
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.nulls.model import Draws, NullModel, Sampler
from exactab.inference.nulls.reference_set import WeighedTail
from exactab.inference.options import Options
from exactab.inference.statistic import Statistic
from exactab.numeric.convert import fraction

NO_CHANGE = "No subject's responses differ, so the data hold no information."
_CELLS_AT_ONCE = 2**19


@dataclass(frozen=True)
class Exchanges(NullModel):
    """Each subject is equally likely to be in any cell that rearranges its own.

    Each cell has a vector, and outcomes are ordered by the `form` in the subjects' total.
    """

    table: Table

    @property
    @abstractmethod
    def vectors(self) -> Integers:
        """A row for each cell of the table."""

    @abstractmethod
    def points(self, meter: Meter) -> Points:
        """The distribution of the total, or of any rearrangement that keeps the form."""

    @cached_property
    def orbits(self) -> list[Integers]:
        """The cells among which subjects can move, by flat position, where there are any."""
        counts = self.table.counts
        cells = np.sort(np.indices(counts.shape).reshape(counts.ndim, -1).T, axis=1)
        kinds = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        orbits = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
        return [each for each in orbits if len(each) > 1 and counts.flat[each].any()]

    @property
    def sizes(self) -> list[int]:
        """The number of subjects in each orbit."""
        return [int(self.table.counts.flat[each].sum()) for each in self.orbits]

    @cached_property
    def form(self) -> QuadraticForm:
        """The form, with the exact mean and covariance of the total over those who can move."""
        width = self.vectors.shape[1]
        observed = np.zeros(width, dtype=np.int64)
        mean, covariance = np.full(width, gmpy2.mpq(0)), np.full((width, width), gmpy2.mpq(0))
        for cells, subjects in zip(self.orbits, self.sizes, strict=True):
            vectors, ways = self.vectors[cells], len(cells)
            sums = vectors.sum(axis=0)
            spread = ways * (vectors.T @ vectors) - np.outer(sums, sums)
            observed += self.table.counts.flat[cells] @ vectors
            mean += sums.astype(object) * gmpy2.mpq(subjects, ways)
            covariance += spread.astype(object) * gmpy2.mpq(subjects, ways**2)
        return QuadraticForm(observed, mean, covariance)

    def exact(self, statistic: Statistic, options: Options, meter: Meter) -> Answer:
        beyond, tied = self.form.tail(self.points(meter), meter)
        own = Fraction(1)
        for cells in self.orbits:
            sample = Multinomial(self.table.counts.flat[cells], [1] * len(cells))
            own *= fraction(sample.probability(meter))
        tail = Tail(beyond, tied, own)
        return Answer(tail, working=WeighedTail(tail))

    def sampling_obstacle(self, options: Options) -> None:
        return None

    def sampler(self, statistic: Statistic, options: Options, meter: Meter) -> Sampler:
        cells = np.concatenate(self.orbits)
        seen, vectors = self.table.counts.flat[cells], self.vectors[cells]
        chances = [np.full(len(each), 1 / len(each)) for each in self.orbits]

        def draw(generator: np.random.Generator, count: int) -> Draws:
            parts = zip(self.sizes, chances, strict=True)
            drawn = np.hstack([generator.multinomial(n, each, count) for n, each in parts])
            signs = self.form.signs(drawn @ vectors, Meter(options.budget))
            return Draws(signs, (drawn == seen).all(axis=1))

        work = len(cells) * (60 + vectors.shape[1]) + 200
        return Sampler(draw, _CELLS_AT_ONCE // len(cells) + 1, work, 32 * len(cells))


class FacingCells(FixedMargins):
    """A row for each pair of cells that face each other, with its total fixed and shared evenly."""


class SwappedPairs(Exchanges):
    """A square table of pairs. The total is the second margin less the first."""

    @cached_property
    def vectors(self) -> Integers:
        levels = np.eye(len(self.table.counts), dtype=np.int64)
        return np.array([second - first for first, second in itertools.product(levels, levels)])

    def points(self, meter: Meter) -> Points:
        parts = []
        for (cell, _), n in zip(self.orbits, self.sizes, strict=True):
            meter.spend(n * (1000 + n / 4), len(self.orbits) * n * (100 + n / 8))
            weights = np.array(Line((0,), (n,)).weights(proportional=False), dtype=object)
            parts.append(Points(np.outer(np.arange(-n, n + 1, 2), self.vectors[cell]), weights))
        return summed(parts, meter)


class ShuffledOccasions(Exchanges):
    """A 2^k table of response patterns. The total has the events on each occasion."""

    @cached_property
    def vectors(self) -> Integers:
        shape = self.table.shape
        return np.indices(shape).reshape(len(shape), -1).T

    def points(self, meter: Meter) -> Points:
        successes = [0] * (len(self.table.shape) + 1)
        for cells, subjects in zip(self.orbits, self.sizes, strict=True):
            successes[self.vectors[cells[0]].sum()] = subjects
        return occasion_totals(successes, meter)
