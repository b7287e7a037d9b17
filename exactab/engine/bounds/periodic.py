"""Sums over the tables of a block whose summed shifts are multiples of a grid's sides.

Those tables are the reference set and its aliases. Their weight is one coefficient of a cyclic
convolution of the parts, which is the mean over the grid of the product of the parts' spectra.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactab.engine.bounds.enclosure import SLIP, Enclosure, log_difference, log_or_floor, log_sum
from exactab.engine.bounds.parts import Block, Cumulants
from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Floats, Integers, run_starts

Complexes: TypeAlias = NDArray[np.complex128]

_SPECTRUM_ERROR = 2.0**-40
"""The most that a value of a discrete Fourier transform is out by, if the |inputs| add up to 1."""
_LONGEST_BY_MATRIX = 24
_POINTS_AT_ONCE = 2**14
_PART_WORK = 2.5e4
_TOTAL_ALIASING = math.log(1e-13)


class Grid:
    """A block wrapped round a grid.

    Each part lies in a box at the grid's corner, in layers where several outcomes share a point.
    """

    def __init__(self, block: Block, shape: Sequence[int], meter: Meter) -> None:
        self.block, self.shape = block, tuple(shape)
        self.size = math.prod(self.shape)
        meter.spend(120 * len(block.score) + 40 * self.size, 160 * self.size)
        sides = np.array(self.shape, dtype=np.int64)[:, None]
        corners = np.minimum.reduceat(block.shifts, block.starts, axis=1)
        points = (block.shifts - block.spread(corners)) % sides
        boxes = np.maximum.reduceat(points, block.starts, axis=1) + 1
        places = np.zeros(len(block.score), dtype=np.int64)
        for point, side in zip(points, boxes, strict=True):
            places = places * block.spread(side) + point
        volumes = boxes.prod(axis=0)
        layers = _repeats(places + block.spread(np.cumsum(volumes) - volumes))
        depths = np.maximum.reduceat(layers, block.starts) + 1
        self._ends = np.cumsum(depths * volumes)
        self._places = block.spread(self._ends - depths * volumes) + places
        self._places += layers * block.spread(volumes)
        self._boxes = np.vstack([depths, boxes]).T.tolist()
        self.points = int(self._ends[-1])
        """How many values the boxes hold in all."""
        meter.require(160 * self.size + 64 * self.points)
        self.part_work = [self._work(box) for box in self._boxes]
        """The work of each part at one frequency."""
        self._selector = np.ones((), dtype=complex)
        for side, corner in zip(self.shape, corners.sum(axis=1).tolist(), strict=True):
            turns = _roots(side)[np.arange(side) * (corner % side) % side]
            self._selector = np.multiply.outer(self._selector, turns / side)

    def laid(self, values: Floats) -> list[Floats]:
        """A value for each outcome, as a box for each part; 0 where there is no outcome."""
        flat = np.zeros(self.points)
        flat[self._places] = values
        pieces = np.split(flat, self._ends[:-1])
        return [piece.reshape(box) for piece, box in zip(pieces, self._boxes, strict=True)]

    def spectrum(self, terms: Floats | Complexes) -> Complexes:
        """The transforms of a stack of one part's boxes."""
        values = terms[:, 0] if terms.shape[1] == 1 else terms.sum(axis=1)
        for axis, side in enumerate(self.shape, 1):
            length = values.shape[axis]
            if length > _LONGEST_BY_MATRIX:
                values = np.fft.fft(values, side, axis)
            elif axis == len(self.shape):
                flat = values.reshape(-1, length) @ _fourier_matrix(length, side)
                values = flat.reshape(*values.shape[:-1], side)
            else:
                stack = values.reshape(-1, length, math.prod(values.shape[axis + 1 :]))
                flat = _fourier_matrix(length, side).T @ stack
                values = flat.reshape(*values.shape[:axis], side, *values.shape[axis + 1 :])
        return np.asarray(values, dtype=complex)

    def coefficient(self, products: Complexes) -> Complexes:
        """From a stack of products of every part's spectrum, the sums over the tables."""
        return np.asarray(products.reshape(len(products), -1) @ self._selector.ravel())

    def norms(self, products: Complexes) -> Floats:
        """From a stack of spectra, upper bounds on the 2-norms of what they transform."""
        flat = products.reshape(len(products), -1)
        return np.asarray(np.sqrt(np.vecdot(flat, flat).real / self.size) + self.spectrum_error)

    @property
    def spectrum_error(self) -> float:
        """The most that a product of spectra of parts of weight 1 is out by at any point."""
        return len(self._boxes) * _SPECTRUM_ERROR + SLIP * self._layers

    @property
    def _layers(self) -> int:
        return sum(box[0] for box in self._boxes)

    def _work(self, box: list[int]) -> float:
        work, points = 2.0 * math.prod(box) + 2.0 * self.size, float(math.prod(box[1:]))
        for length, side in zip(box[1:], self.shape, strict=True):
            points *= side / length
            by_matrix = length <= _LONGEST_BY_MATRIX
            work += points * (0.8 + 0.22 * length if by_matrix else 0.85 * math.log2(side))
        return work


class Tilted:
    """A grid's parts times exp(tilt × score + centring · shifts), each scaled to weigh 1.

    The block's weight is exp(`log_scale`) × `mass`, within `error` on that scale. `rests`[j] bounds
    the 2-norm of the convolution of the parts after part j.
    """

    def __init__(self, grid: Grid, tilt: float, centring: Floats, meter: Meter) -> None:
        self.grid, self._tilt, self._centring = grid, tilt, centring
        totals, shares = grid.block.law(tilt, centring, meter)
        self.log_scale = math.fsum(totals)
        self.parts = grid.laid(shares)
        product, norms, self.rests = np.ones((1, *grid.shape), dtype=complex), [], []
        for part, work in zip(self.parts[::-1], grid.part_work[::-1], strict=True):
            meter.spend(work + _PART_WORK)
            self.rests.append(float(grid.norms(product)[0]))
            spectrum = grid.spectrum(part[None])
            norms.append(float(grid.norms(spectrum)[0]))
            product *= spectrum
        self.rests.reverse()
        self.mass = float(grid.coefficient(product)[0].real)
        # An error in one spectrum is multiplied by the others, two of which have small norms.
        overlap = math.prod(sorted(norms)[1:3])
        self.transform_error = 2 * overlap * (grid.spectrum_error + SLIP * grid.size)
        self.error = self.error_at(0, 0)

    def error_at(self, frequency: float, turns: int) -> float:
        """The error of a coefficient whose phases reach `frequency` in so many multiplications."""
        size = self.grid.block.magnitude(abs(self._tilt) + frequency, self._centring)
        relative = 2 * math.expm1(min(SLIP * (2 * size + turns * len(self.parts)), 1))
        return self.transform_error + relative * (self.mass + self.transform_error)

    @property
    def weight(self) -> Enclosure:
        """The tilted weight of the reference set and its aliases."""
        ends = self.mass - self.error, self.mass, self.mass + self.error
        return Enclosure(*(self.log_scale + log_or_floor(each) for each in ends))


class Sweep:
    """The transform of the score, Σ weight × exp((tilt + iω) score), at ω = 0, step, 2 step, ...

    Values are over exp(`log_scale`), which bounds the value at 0. A value is given as 0 as soon as
    the parts multiplied so far show that its modulus is `negligible` or less.
    """

    def __init__(
        self, blocks: Sequence[Tilted], step: float, negligible: float, meter: Meter, first: int = 0
    ) -> None:
        self._blocks, self._step, self._negligible, self._meter = blocks, step, negligible, meter
        self._first, self._done = first, 0
        self.batch = max(1, min(256, _POINTS_AT_ONCE // max(each.grid.size for each in blocks)))
        meter.require(sum(each.grid.points for each in blocks) * (16 * self.batch + 64))
        self.log_scale = math.fsum(each.weight.high for each in blocks)
        self._scores = [each.grid.laid(each.grid.block.score) for each in blocks]
        self._waves: list[dict[int, Iterator[Complexes]]] = [{} for _ in blocks]
        self._turned: list[dict[int, int]] = [{} for _ in blocks]
        self._values: list[Complexes] = []
        self._errors: list[Floats] = []
        self.works: list[float] = []
        """The work that each batch took."""

    def __len__(self) -> int:
        return self._done * self.batch

    def values(self) -> tuple[Complexes, Floats]:
        """The values so far, and the most that each is out by."""
        top = (self._first + len(self)) * self._step
        shares = (b.error_at(top, self._done) / (b.mass + b.error) for b in self._blocks)
        rounding = math.expm1(min(math.fsum(shares), 700))
        return np.concatenate(self._values), np.concatenate(self._errors) * (
            1 + rounding
        ) + rounding

    def advance(self) -> None:
        """Add a batch of frequencies."""
        self.works.append(0.0)
        values, errors = self._batch()
        self._values.append(values)
        self._errors.append(errors)
        self._done += 1

    def _batch(self) -> tuple[Complexes, Floats]:
        """Invariant: the transform's modulus is at most |values| × ‖product‖ × ‖rest‖ / scale.

        That is Cauchy and Schwarz's inequality, with the phases of the rest left out.
        """
        values = np.ones(self.batch, dtype=complex)
        for number, block in enumerate(self._blocks):
            grid, scale = block.grid, block.mass + block.error
            product = np.ones((self.batch, *grid.shape), dtype=complex)
            for part, rest in enumerate(block.rests):
                work = self.batch * grid.part_work[part] + _PART_WORK
                self._meter.spend(work)
                self.works[-1] += work
                product *= grid.spectrum(self._terms(number, part))
                bounds = np.abs(values) * grid.norms(product) * (1.01 * rest / scale)
                if bounds.max() <= self._negligible:
                    return np.zeros_like(values), bounds
            values *= grid.coefficient(product) / scale
        return values, np.zeros(self.batch)

    def _terms(self, number: int, part: int) -> Complexes:
        """A part's boxes at this batch's frequencies. One that was passed over catches up."""
        waves, turned = self._waves[number], self._turned[number]
        if part not in waves or self._done - turned[part] > 32:
            waves[part] = self._wave(self._blocks[number].parts[part], self._scores[number][part])
            turned[part] = self._done - 1
        for _ in range(self._done - turned[part]):
            terms = next(waves[part])
        turned[part] = self._done
        return terms

    def _wave(self, shares: Floats, scores: Floats) -> Iterator[Complexes]:
        self._meter.spend(40 * (self.batch + 1) * scores.size)
        frequencies = self._step * (self._first + len(self) + np.arange(self.batch))
        terms = shares * np.exp(1j * np.multiply.outer(frequencies, scores))
        turn = np.exp(1j * (self._step * self.batch * scores))
        while True:
            yield terms
            terms *= turn


def total_weight(block: Block, meter: Meter) -> Enclosure:
    """The weight of all of a block's tables."""
    centring = np.zeros(len(block.shifts))
    rows = [Cumulants.of(block, block.log_weight, row, meter) for row in block.shifts]
    allowed = math.fsum(block.law(0, centring, meter)[0]) + _TOTAL_ALIASING
    shape = [fast_length(row.reach(allowed).max()) for row in rows]
    tails = [row.beyond(side).min(axis=1) for row, side in zip(rows, shape, strict=True)]
    aliased = log_sum(np.ravel(tails))
    low, estimate, high = Tilted(Grid(block, shape, meter), 0, centring, meter).weight
    return Enclosure(log_difference(low, aliased + 1), estimate, log_sum([high, block.omitted + 1]))


def fast_length(least: float) -> int:
    """The least whole number, from `least` up, with no prime factor above 5.

    >>> fast_length(97.2), fast_length(-3)
    (100, 1)
    """
    least = max(1, math.ceil(least))
    odd = (3**i * 5**j for i in range(least.bit_length()) for j in range(4))
    return int(min(factor << ((least - 1) // factor).bit_length() for factor in odd))


def _repeats(keys: Integers) -> Integers:
    """For each key, how many equal ones come before it."""
    order = np.argsort(keys, kind="stable")
    starts = run_starts(keys[order])
    counts = np.empty_like(keys)
    counts[order] = np.arange(len(keys)) - np.repeat(starts, np.diff(starts, append=len(keys)))
    return counts


def _roots(side: int) -> Complexes:
    return np.exp(-2j * np.pi * np.arange(side) / side)


@lru_cache(maxsize=64)
def _fourier_matrix(length: int, side: int) -> Complexes:
    return _roots(side)[np.outer(np.arange(length), np.arange(side)) % side]
