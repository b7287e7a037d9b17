"""Sums over the tables of a block whose summed shifts are multiples of a grid's sides.

Those tables are the reference set and its aliases. Their weight is one coefficient of a cyclic
convolution of the parts, which is the mean over the grid of the product of the parts' spectra.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactab.engine.bounds.enclosure import SLIP, Enclosure, log_difference, log_or_floor, log_sum
from exactab.engine.bounds.parts import Block, Cumulants
from exactab.engine.budget import Meter
from exactab.engine.loglinear.arrays import Floats, Integers, Scalar

Complexes: TypeAlias = NDArray[np.complex128]

_SPECTRUM_ERROR = 2.0**-40
"""The most that a value of a discrete Fourier transform is out by, if the |inputs| add up to 1."""
_LONGEST_BY_MATRIX = 14
_POINTS_AT_ONCE = 2**14
_PART_WORK = 2.5e4
_TOTAL_ALIASING = math.log(1e-13)


class Grid:
    """A block wrapped round a grid. Each part is moved into a box at the grid's corner."""

    def __init__(self, block: Block, shape: Sequence[int], meter: Meter) -> None:
        self.block, self.shape = block, tuple(shape)
        self.size = math.prod(self.shape)
        meter.spend(40 * (len(block.score) + self.size), 160 * self.size + 100 * len(block.score))
        corners = np.minimum.reduceat(block.shifts, block.starts, axis=1)
        sides = np.array(self.shape, dtype=np.int64)[:, None]
        points = (block.shifts - block.spread(corners)) % sides
        boxes = np.maximum.reduceat(points, block.starts, axis=1) + 1
        self._boxes: list[list[int]] = boxes.T.tolist()
        # A short box is transformed by matrices. A long one is padded, and transformed in place.
        self._frames = [
            tuple(box) if max(box, default=0) <= _LONGEST_BY_MATRIX else self.shape
            for box in self._boxes
        ]
        places = np.zeros(len(block.score), dtype=np.int64)
        for point, lengths in zip(points, np.transpose(self._frames), strict=True):
            places = places * block.spread(lengths) + point
        self._places = self.split(places)
        self._scratch = np.zeros(0, dtype=complex)
        self.part_work = [self._work(part) for part in range(len(self._boxes))]
        """The work of each part at one frequency."""
        self.spectrum_error = len(self._boxes) * _SPECTRUM_ERROR + SLIP * _most_shared(self._places)
        """The most that a product of spectra of parts of weight 1 is out by at any point."""
        self._selector = np.ones((), dtype=complex)
        for side, corner in zip(self.shape, corners.sum(axis=1).tolist(), strict=True):
            turns = _roots(side)[np.arange(side) * (corner % side) % side]
            self._selector = np.multiply.outer(self._selector, turns / side)

    def split(self, values: NDArray[Scalar]) -> list[NDArray[Scalar]]:
        """A value for each outcome, by part."""
        return np.split(values, self.block.starts[1:])

    def spectrum(self, part: int, terms: Complexes) -> Complexes:
        """The transform of each row of values of a part's outcomes.

        The next call may overwrite it.
        """
        frame, box, places = self._frames[part], self._boxes[part], self._places[part]
        volume = math.prod(frame)
        if len(self._scratch) < len(terms) * volume:
            self._scratch = np.zeros(len(terms) * self.size, dtype=complex)
        values = self._scratch[: len(terms) * volume]
        values.fill(0)
        if len(terms) > 1:
            places = np.add.outer(np.arange(len(terms)) * volume, places).ravel()
        np.add.at(values, places, terms.ravel())
        values = values.reshape(-1, *frame)
        for axis, (side, length) in enumerate(zip(self.shape, frame, strict=True), 1):
            if frame == self.shape:
                filled = values[tuple(map(slice, (len(terms), *frame[:axis], *box[axis:])))]
                np.fft.fft(filled, axis=axis, out=filled)
            elif axis == len(frame):
                flat = values.reshape(-1, length) @ _fourier_matrix(length, side)
                values = flat.reshape(*values.shape[:-1], side)
            else:
                stack = values.reshape(-1, length, math.prod(frame[axis:]))
                flat = _fourier_matrix(length, side).T @ stack
                values = flat.reshape(*values.shape[:axis], side, *frame[axis:])
        return values

    def coefficient(self, products: Complexes) -> Complexes:
        """From a stack of products of every part's spectrum, the sums over the tables."""
        return np.asarray(products.reshape(len(products), -1) @ self._selector.ravel())

    def norms(self, products: Complexes) -> Floats:
        """From a stack of spectra, upper bounds on the 2-norms of what they transform."""
        flat = products.reshape(len(products), -1)
        return np.asarray(np.sqrt(np.vecdot(flat, flat).real / self.size) + self.spectrum_error)

    def _work(self, part: int) -> float:
        box, by_matrix = self._boxes[part], self._frames[part] != self.shape
        work, points = 4.0 * len(self._places[part]) + 2.5 * self.size, float(math.prod(box))
        for length, side in zip(box, self.shape, strict=True):
            points *= side / length
            work += points * (0.8 + 0.22 * length if by_matrix else 0.5 * math.log2(side))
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
        self.parts = grid.split(shares.astype(complex))
        product, norms, self.rests = np.ones((1, *grid.shape), dtype=complex), [], []
        for part in reversed(range(len(self.parts))):
            meter.spend(grid.part_work[part] + _PART_WORK)
            self.rests.append(float(grid.norms(product)[0]))
            spectrum = grid.spectrum(part, self.parts[part][None])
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
        meter.require(sum(len(each.grid.block.score) for each in blocks) * (16 * self.batch + 140))
        self.log_scale = math.fsum(each.weight.high for each in blocks)
        self._scores = [each.grid.split(each.grid.block.score) for each in blocks]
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
        errors = np.concatenate(self._errors) * (1 + rounding) + rounding
        return np.concatenate(self._values), errors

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
            for part, rest in enumerate(block.rests):
                work = self.batch * grid.part_work[part] + _PART_WORK
                self._meter.spend(work)
                self.works[-1] += work
                spectrum = grid.spectrum(part, self._terms(number, part))
                if part == 0:
                    product = spectrum.copy()
                else:
                    product *= spectrum
                if part < len(block.rests) - 1:
                    bounds = np.abs(values) * grid.norms(product) * (1.01 * rest / scale)
                    if bounds.max() <= self._negligible:
                        return np.zeros_like(values), bounds
            values *= grid.coefficient(product) / scale
        return values, np.zeros(self.batch)

    def _terms(self, number: int, part: int) -> Complexes:
        """A part's outcomes at this batch's frequencies. One that was passed over catches up."""
        waves, turned = self._waves[number], self._turned[number]
        if part not in waves or self._done - turned[part] > 32:
            waves[part] = self._wave(self._blocks[number].parts[part], self._scores[number][part])
            turned[part] = self._done - 1
        for _ in range(self._done - turned[part]):
            terms = next(waves[part])
        turned[part] = self._done
        return terms

    def _wave(self, shares: Complexes, scores: Floats) -> Iterator[Complexes]:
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
    shape = fast_shape(row.reach(allowed).max() for row in rows)
    tails = [row.beyond(side).min(axis=1) for row, side in zip(rows, shape, strict=True)]
    aliased = log_sum(np.ravel(tails))
    low, estimate, high = Tilted(Grid(block, shape, meter), 0, centring, meter).weight
    return Enclosure(log_difference(low, aliased + 1), estimate, log_sum([high, block.omitted + 1]))


def fast_shape(least: Iterable[float]) -> list[int]:
    """Sides of at least these lengths, with no prime factor above 5.

    A stride that is a large power of two thrashes the cache, so only the first side may be one.

    >>> fast_shape([97.2, -3]), fast_shape([255, 255])
    ([100, 1], [256, 270])
    """
    sides = [_smooth(each) for each in least]
    return sides[:1] + [side if side % 128 else _smooth(side + 1) for side in sides[1:]]


def _smooth(least: float) -> int:
    least = max(1, math.ceil(least))
    odd = (3**i * 5**j for i in range(least.bit_length()) for j in range(4))
    return int(min(factor << ((least - 1) // factor).bit_length() for factor in odd))


def _most_shared(places: list[Integers]) -> int:
    """Over the parts, the sum of the most outcomes that are added up at one point."""
    return sum(int(np.bincount(each).max()) for each in places)


def _roots(side: int) -> Complexes:
    return np.exp(-2j * np.pi * np.arange(side) / side)


@lru_cache(maxsize=64)
def _fourier_matrix(length: int, side: int) -> Complexes:
    return _roots(side)[np.outer(np.arange(length), np.arange(side)) % side]
