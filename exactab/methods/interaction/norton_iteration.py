"""Norton's successive approximation, and Kastenbaum & Lamphiear's cycles of it, step by step."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import gmpy2
import numpy as np
from numpy.typing import NDArray

from exactab.inference.fits.loglinear import Values, to_mpqs
from exactab.numeric.convert import to_number
from exactab.numeric.precision import GUARD_DIGITS, binary_precision
from exactab.numeric.types import Mpf, Mpfr
from exactab.results.evidence import Working

MOST_STEPS = 50_000
_NUDGE = 10


class Block(NamedTuple):
    """The cells that one set of departures moves, by flat position within a layer."""

    label: str
    numerator: tuple[int, ...]
    denominator: tuple[int, ...]


@dataclass(frozen=True, repr=False)
class Iteration:
    """One use of x = s (1 − h p), Wongbhan's [3.14] and [3.17]: an entry for each layer moved.

    The `corrections` are the x times `damping`, which is below 1 only where a count would
    otherwise lose more than half. They are taken from the numerator's cells and added to the
    denominator's, which gives `fitted`.
    """

    cycle: int
    block: str
    layers: tuple[int, ...]
    s: tuple[Mpf, ...]
    p: tuple[Mpf, ...]
    h: Mpf
    corrections: tuple[Mpf, ...]
    damping: Mpf
    fitted: Values

    def __repr__(self) -> str:
        largest = max(abs(float(each)) for each in self.corrections)
        return (
            f"<Iteration cycle {self.cycle}, {self.block[:40]!r}: largest correction {largest:.3g}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Departures(Working):
    """The working of Norton's or Kastenbaum & Lamphiear's test. Tables are stacked by layer.

    `values` are the departures, observed less fitted. The iterations are made when first read.
    """

    labels: tuple[str, ...]
    observed: NDArray[np.int64]
    expected: Values
    values: Values
    blocks: tuple[Block, ...]
    digits: int

    @cached_property
    def iterations(self) -> tuple[Iteration, ...]:
        """Every step, up to `MOST_STEPS`."""
        return tuple(self.steps())

    @property
    def nudged(self) -> bool:
        """Whether the iteration starts a tenth of the way to the fit: it cannot divide by zeros."""
        return bool(np.any((self.observed == 0) & (self.expected != 0)))

    @property
    def converged(self) -> bool:
        """Whether the last step is within `digits` of the fit."""
        last = self.iterations[-1].fitted if self.iterations else self.observed.astype(object)
        return self._reached(to_mpqs(last))

    def steps(self) -> Iterator[Iteration]:
        """The steps one at a time, until the fit is reached or a cycle changes nothing."""
        layers = len(self.observed)
        if not self.observed.size:
            return
        cells = self.observed.reshape(layers, -1).astype(object) * gmpy2.mpq(1)
        if self.nudged:
            cells += (self._target.reshape(layers, -1) - cells) / _NUDGE
        with binary_precision(self.digits + GUARD_DIGITS):
            cells = cells * gmpy2.mpfr(1)
        shown = np.frompyfunc(to_number, 1, 1)(cells)
        for cycle in range(1, MOST_STEPS // max(1, len(self.blocks)) + 1):
            if self._reached(cells):
                return
            before = cells.copy()
            for block in self.blocks:
                used = [*block.numerator, *block.denominator]
                moved = np.flatnonzero((cells[:, used] != 0).all(axis=1))
                if len(moved) < 2:
                    continue
                with binary_precision(self.digits + GUARD_DIGITS):
                    s, p, h, x, damping = _corrected(cells, moved, block)
                shown = shown.copy()
                shown[:, used] = np.frompyfunc(to_number, 1, 1)(cells[:, used])
                yield Iteration(
                    cycle=cycle,
                    block=block.label,
                    layers=tuple(moved.tolist()),
                    s=_each(s),
                    p=_each(p),
                    h=to_number(h),
                    corrections=_each(x),
                    damping=to_number(damping),
                    fitted=shown.reshape(self.observed.shape),
                )
            if np.array_equal(before, cells):
                return

    @cached_property
    def _target(self) -> Values:
        return to_mpqs(self.expected)

    def _reached(self, cells: Values) -> bool:
        scale = 10**self.digits
        pairs = zip(cells.flat, self._target.flat, strict=True)
        return all(abs(gmpy2.mpq(value) - target) * scale <= target for value, target in pairs)


def _corrected(
    cells: Values, layers: NDArray[np.intp], block: Block
) -> tuple[Values, Values, Mpfr, Values, Mpfr]:
    """Apply one set of corrections in place; return s, p, h, the corrections and the damping."""
    up, down = (np.ix_(layers, np.array(side)) for side in (block.numerator, block.denominator))
    above, below = cells[up], cells[down]
    s = 1 / ((1 / above).sum(axis=1) + (1 / below).sum(axis=1))
    p = below.prod(axis=1) / above.prod(axis=1)
    h = s.sum() / (s * p).sum()
    x = s * (1 - h * p)
    greatest_loss = max((x / above.min(axis=1)).max(), (-x / below.min(axis=1)).max())
    damping = 1 / (2 * greatest_loss) if 2 * greatest_loss > 1 else gmpy2.mpfr(1)
    x = x * damping
    cells[up], cells[down] = above - x[:, None], below + x[:, None]
    return s, p, h, x, damping


def _each(values: Values) -> tuple[Mpf, ...]:
    return tuple(map(to_number, values))
