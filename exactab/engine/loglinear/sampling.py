"""Independent draws from a reference set. No Markov chain is used, so nothing has to mix."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Integers, running_totals
from exactab.engine.loglinear.fiber import Fiber
from exactab.engine.loglinear.model import (
    Counts,
    Margin,
    decomposition,
    margin_positions,
    margin_totals,
)
from exactab.engine.loglinear.paths import Paths

_NUMPY_URN = 10**9
"""NumPy draws from smaller urns only."""
_NEGLIGIBLE = 1e-40
"""Relative chances below this are beyond the resolution of any random double."""


class Sampler(Protocol):
    """Draws tables with the observed margins, each with its exact conditional probability."""

    work: float
    """The work of one draw."""
    alone: bool
    """Whether the observed table is the only one, though the model has degrees of freedom."""

    def draw(self, generator: np.random.Generator, count: int) -> Counts:
        """A stack of independent tables."""


def has_direct_sampler(fiber: Fiber) -> bool:
    """Whether tables can be drawn without building the whole network."""
    return decomposition(fiber.margins) is not None or fiber.strata_axis is not None


def sampler(fiber: Fiber, meter: Meter) -> Sampler:
    """The cheapest sampler for a reference set."""
    if (steps := decomposition(fiber.margins)) is not None:
        return _Urns(fiber.counts, steps)
    if fiber.strata_axis is not None:
        return _Strata(fiber, fiber.strata_axis, meter)
    return _Walk(Paths(fiber, meter))


class _Urns:
    """For a decomposable model: each margin in turn is dealt at random over the table so far."""

    alone = False

    def __init__(self, counts: Counts, steps: Sequence[tuple[Margin, Margin]]) -> None:
        self._counts, self._steps = counts, steps
        self.work = 200.0 * counts.size * (1 if counts.sum() < _NUMPY_URN else 5)

    def draw(self, generator: np.random.Generator, count: int) -> Counts:
        tables = np.repeat(margin_totals(self._counts, self._steps[0][0])[None], count, axis=0)
        for margin, separator in self._steps[1:]:
            tables = self._dealt(generator, tables, margin, separator)
        for axis, size in enumerate(self._counts.shape, start=1):
            if tables.shape[axis] < size:
                spread = generator.multinomial(tables.squeeze(axis), np.full(size, 1 / size))
                tables = np.moveaxis(spread, -1, axis)
        return tables

    def _dealt(
        self, generator: np.random.Generator, tables: Counts, margin: Margin, separator: Margin
    ) -> Counts:
        """Within each cell of the separator, a two-way table of the old axes by the new."""
        totals = margin_totals(self._counts, margin)
        old, new = (_by_separator(shape, separator) for shape in (tables.shape[1:], totals.shape))
        rows = tables.reshape(len(tables), -1)[:, old]
        columns = np.repeat(totals.ravel()[new][None], len(tables), axis=0)
        cells = _two_way(generator, rows, columns).reshape(len(tables), -1)
        # Each cell of the joined table is found by its place among the rows and the columns.
        row = np.argsort(old.ravel()).reshape(tables.shape[1:])
        column = np.argsort(new.ravel()).reshape(totals.shape) % new.shape[1]
        return cells[:, row * new.shape[1] + column]


def _by_separator(shape: Sequence[int], separator: Margin) -> Integers:
    """The flat positions of a table's cells, a row for each cell of the separator."""
    positions = margin_positions(shape, separator).ravel()
    return np.argsort(positions, kind="stable").reshape(positions.max() + 1, -1)


def _two_way(generator: np.random.Generator, rows: Integers, columns: Integers) -> Integers:
    """Random tables with these totals on the last axis. Halving takes few calls at any size."""
    if rows.shape[-1] == 1:
        return columns[..., None, :]
    half = rows.shape[-1] // 2
    upper = _share(generator, columns, rows[..., :half].sum(axis=-1))
    parts = (rows[..., :half], upper), (rows[..., half:], columns - upper)
    return np.concatenate([_two_way(generator, *part) for part in parts], axis=-2)


def _share(generator: np.random.Generator, colours: Integers, drawn: Integers) -> Integers:
    """How many of each colour, on the last axis, are among those drawn without replacement."""
    size = colours.shape[-1]
    if size == 1:
        return drawn[..., None]
    first, second = colours[..., 0::2], np.zeros_like(colours[..., 0::2])
    second[..., : size // 2] = colours[..., 1::2]
    pairs = _share(generator, first + second, drawn)
    shares = np.empty_like(colours)
    shares[..., 0::2] = hypergeometric(generator, first, second, pairs)
    shares[..., 1::2] = (pairs - shares[..., 0::2])[..., : size // 2]
    return shares


def hypergeometric(
    generator: np.random.Generator, good: Integers, bad: Integers, drawn: Integers
) -> Integers:
    """The number of good items among `drawn` taken without replacement, from urns of any size."""
    if max(good.max(), bad.max()) < _NUMPY_URN:
        return np.asarray(generator.hypergeometric(good, bad, drawn))
    # Give each item a uniform mark and take the lowest. A threshold splits the urn binomially, and
    # leaves the draw open on one side only.
    good, bad, drawn = np.broadcast_arrays(good, bad, drawn)
    taken = np.zeros_like(drawn)
    while (large := np.maximum(good, bad) >= _NUMPY_URN).any():
        low_good, low_bad = (generator.binomial(np.where(large, n, 0), 0.5) for n in (good, bad))
        enough = large & (low_good + low_bad >= drawn)
        taken = taken + np.where(enough, 0, low_good)
        drawn = drawn - np.where(enough, 0, low_good + low_bad)
        good = np.where(enough, low_good, good - low_good)
        bad = np.where(enough, low_bad, bad - low_bad)
    return np.asarray(taken + generator.hypergeometric(good, bad, drawn))


class _Strata:
    """For 2x2 strata with a fixed sum: each corner in turn, given what the rest must add up to.

    Tilting by the fitted odds ratio changes no conditional chance, and puts the fixed sum at the
    centre, where doubles hold every chance that can be drawn.
    """

    alone = False

    def __init__(self, fiber: Fiber, axis: int, meter: Meter) -> None:
        self._axis = axis
        self._strata = np.moveaxis(fiber.counts, axis, 0)
        fitted = np.zeros(fiber.counts.shape)
        fitted.flat[fiber.cells] = fiber.fitted
        means = np.moveaxis(fitted, axis, 0).reshape(-1, 4)
        self._varying = np.flatnonzero(means.all(axis=1))
        self._own = [_shifts(self._strata[k], means[k], meter) for k in self._varying]
        self._later = [(0, np.ones(1))]
        held = 0
        for low, chances in self._own[:0:-1]:
            start, later = self._later[-1]
            held += 8 * (len(later) + len(chances))
            meter.spend(len(later) * (len(chances) / 2 + 10), held + 24 * len(chances))
            self._later.append(_trimmed(start + low, np.convolve(later, chances)))
        self._later.reverse()
        self.work = math.fsum(500 + 8 * len(chances) for _, chances in self._own)

    def draw(self, generator: np.random.Generator, count: int) -> Counts:
        shifts = np.zeros((count, len(self._strata)), dtype=np.int64)
        owed = np.zeros(count, dtype=np.int64)
        for k, (low, own), (start, later) in zip(
            self._varying, self._own, self._later, strict=True
        ):
            padded = np.concatenate([np.zeros(len(own)), later, np.zeros(len(own))])
            rows = np.lib.stride_tricks.sliding_window_view(padded[::-1], len(own))
            block = max(1, 2**16 // len(own))
            uniform = generator.random(count)
            for part in (slice(first, first + block) for first in range(0, count, block)):
                sums, ranks = np.unique(owed[part], return_inverse=True)
                chances = rows[len(later) + len(own) - 1 - (sums - low - start)] * own
                chances /= chances.sum(axis=1, keepdims=True)
                first = ranks * len(own)
                picks = _pick(
                    running_totals(chances.ravel()), first, first + len(own), uniform[part]
                )
                shifts[part, k] = low + picks - first
            owed -= shifts[:, k]
        tables = self._strata + shifts[..., None, None] * np.array([[1, -1], [-1, 1]])
        return np.asarray(np.moveaxis(tables, 1, self._axis + 1))


def _shifts(
    stratum: Counts, means: NDArray[np.float64], meter: Meter
) -> tuple[int, NDArray[np.float64]]:
    """The tilted chances of each change to a stratum's corner, and the first such change."""
    a, b, c, d = stratum.ravel().tolist()
    reach = 60 + 20 * math.sqrt(means.min())
    meter.spend(100 * reach + 5e4, 200 * reach)
    centre = round(means.min()) - (a, b, c, d)[means.argmin()]
    centre *= (1, -1, -1, 1)[means.argmin()]
    low, high = max(-a, -d, centre - int(reach)), min(b, c, centre + int(reach))
    x = np.arange(low, high)
    ratios = (b - x) / means[1] * ((c - x) / means[2])
    ratios /= (a + x + 1) / means[0] * ((d + x + 1) / means[3])
    logs = running_totals(np.log(ratios))
    return _trimmed(low, np.exp(logs - logs.max()))


def _trimmed(start: int, chances: NDArray[np.float64]) -> tuple[int, NDArray[np.float64]]:
    kept = np.flatnonzero(chances > _NEGLIGIBLE * chances.max())
    return start + int(kept[0]), chances[kept[0] : kept[-1] + 1] / chances.max()


def _pick(
    totals: NDArray[np.float64], first: Integers, stop: Integers, uniform: NDArray[np.float64]
) -> Integers:
    """From each run of items, one chosen in proportion to its share of the running totals."""
    low, high = totals[first], totals[stop]
    point = np.minimum(low + uniform * (high - low), np.nextafter(high, 0))
    return np.searchsorted(totals, point, side="right") - 1


class _Walk:
    """For any model: a walk through the whole network, each arc taken with its own chance."""

    def __init__(self, paths: Paths) -> None:
        self._paths = paths
        self.alone = paths.count == 1
        self._totals = [running_totals(chances) for chances in paths.chances()]
        self.work = 500.0 * len(paths.layers) + 20 * paths.fiber.counts.size

    def draw(self, generator: np.random.Generator, count: int) -> Counts:
        nodes, made = np.zeros(count, dtype=np.int32), []
        for layer, totals in zip(self._paths.layers, self._totals, strict=True):
            first, stop = (np.searchsorted(layer.source, ends) for ends in (nodes, nodes + 1))
            arcs = _pick(totals, first, stop, generator.random(count))
            nodes = layer.target[arcs]
            made.append(layer.choice[arcs])
        return self._paths.tables(made)
