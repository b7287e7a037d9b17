"""Which windows a p-value, an estimate or an interval needs."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np

from exactab.engine.budget import SECOND, Meter
from exactab.engine.torus.design import Design
from exactab.engine.torus.enclosure import Enclosure, enclose
from exactab.engine.torus.floor import outweighs
from exactab.engine.torus.pvalue import EnclosedTail, TorusTest
from exactab.engine.torus.tilt import Fitter, Tilt
from exactab.engine.torus.window import Window, window_at, window_work
from exactab.engine.univariate.family import Family
from exactab.engine.univariate.rules import Array, Rule
from exactab.errors import TooLargeError
from exactab.numeric.interval import Interval
from exactab.numeric.types import Mpfr

_REACH = 2.6
"""A window serves the offsets whose log probability is within this of its peak's."""
_SAME_TILT = 0.3
"""Tilts whose means are this many standard deviations apart are much the same."""
ROUGH = 1e-4
"""The tolerance of a window that has only to show its weights to be large."""
ROUGH_WIDTH = 7.5
"""It shows them over about this many standard deviations."""
_ROUGHEST_FOR_ROOTS = 5e-5
_QUICK_WINDOW = SECOND
_NOTED = 1e-9
_MOST_WINDOWS = 60
_MOST_ROUNDS = 8


class Survey:
    """A growing set of windows on a design, about the offset `observed`.

    `known` keeps windows between surveys. It only saves work: what a survey holds depends on what
    it began with and on what it is asked, never on what was asked before.
    """

    def __init__(
        self,
        design: Design,
        observed: int,
        tolerance: float,
        meter: Meter,
        windows: Sequence[Window] = (),
        known: dict[tuple[bytes, float], Window] | None = None,
    ) -> None:
        self.design, self.observed, self.tolerance, self.meter = design, observed, tolerance, meter
        self.fitter, self.windows = Fitter(design, meter), list(windows)
        self.usual = max((each.work for each in windows), default=0)
        self.ends = design.ranges[-1]
        self.known = {} if known is None else known

    def tail(self, test: TorusTest, rate: Mpfr, null: Tilt, aim: float) -> EnclosedTail:
        """The p-value, with windows added until its error is within `aim` or none would help."""
        likelier: list[tuple[int, int]] = []
        self._add(null, self.tolerance)
        wanted, tried = self._tail_tilts(null, test.rule), set()
        while True:
            weights = self._enclosure(rate)
            if weights.gap[weights.index(self.observed)] and (tilt := next(wanted, None)):
                self._add(tilt, self.tolerance)
                continue
            tail = test.tail(weights, likelier)
            if tail.error <= aim or len(self.windows) > _MOST_WINDOWS:
                return tail
            if any(self._add(tilt, self.tolerance) for tilt in wanted):
                continue
            doubtful = tail.widest()
            if self._trimmed(weights, doubtful):
                continue
            hidden = self._hidden(tail, test.rule)
            if hidden[doubtful]:
                side = bool(weights.first[doubtful] > null.mean)
                some = np.flatnonzero(hidden & ((weights.first > null.mean) == side))
                stretch = int(weights.first[some[0]]), int(weights.last[some[-1]])
                if side not in tried and self._outweighs(weights, stretch, float(rate)):
                    likelier.append(stretch)
                    continue
                tried.add(side)
                tilt = self._toward(self._first_rough(weights, hidden, doubtful), null)
                if self._add(tilt, max(ROUGH, self.tolerance)):
                    continue
            if not self._add(self._toward(_heart(weights, doubtful), null), self.tolerance):
                return tail

    def family(self, unit: Fraction) -> Family:
        """The visible weights in the unbroken run of windows about the observed offset."""
        if not self._has(tilt := self._central(), self.tolerance):
            self._afford(tilt)
        weights = self._enclosure(tilt.rate)
        index, runs = weights.index(self.observed), np.cumsum(weights.gap)
        if not weights.visible[index]:
            raise self.meter.refusal("finds the observed value too improbable for doubles")
        kept = weights.visible & (runs == runs[index])
        logs = weights.best[kept].logs(weights.best.exponents[index])
        distances, step = (
            (weights.first[kept] - self.observed).astype(float),
            unit * self.design.step,
        )
        at = np.count_nonzero(kept[:index])
        return Family(distances, logs, int(at), step, self.meter, tilt.rate / step)

    def roots(self, solve: Callable[[Family], Interval], rule: Rule, unit: Fraction) -> Interval:
        """The log odds ratios that `solve` finds, once windows cover the tails at each."""
        central, step = self._central(), float(unit * self.design.step)
        for _ in range(_MOST_ROUNDS):
            family, count = self.family(unit), len(self.windows)
            for side, end in (-1, 0), (1, len(family.distances) - 1):
                if family.observed == end and not self.is_last(side):
                    # Outcomes may lie beyond that are too light to show at this tilt.
                    last = max(self.windows, key=lambda each: each.tilt.rate * side).tilt
                    self._afford(self.fitter.at(last.rate + side * 4, last))
            if len(self.windows) > count:
                continue
            roots = solve(family)
            for root in {float(root) for root in roots if math.isfinite(root)}:
                self._cover(self.fitter.at(root * step, central), rule)
            if len(self.windows) == count:
                return Interval(*roots, (*roots.notes, *self._accuracy()))
        raise self.meter.refusal("cannot settle the estimate or its limits in doubles")

    def is_last(self, side: int) -> bool:
        """True only if no outcome lies past the observed one on this side, -1 or 1."""
        return self.fitter.is_last(self.observed, side, self._central())

    def _hidden(self, tail: EnclosedTail, rule: Rule) -> Array:
        """The stretches that may be far likelier than the observed offset, or have no outcomes."""
        weights, (sure, _, possible) = tail.enclosure, tail.tails
        above = weights.high.exponents > weights.high.exponents[weights.index(self.observed)] + 10
        return np.asarray(
            (rule.ordering == "probability") & (possible > sure) & ~weights.visible & above
        )

    def _outweighs(self, weights: Enclosure, stretch: tuple[int, int], rate: float) -> bool:
        index, null = weights.index(self.observed), self.windows[0]
        log = float(weights.high[index : index + 1].logs()[0]) + float(null.log_scale)
        return outweighs(self.fitter, null.tilt, *stretch, rate, log)

    def _first_rough(self, weights: Enclosure, hidden: Array, index: int) -> int:
        """The centre of the first of the fewest rough windows that would cover a hidden run."""
        runs = np.cumsum(~hidden)
        run = np.flatnonzero(hidden & (runs == runs[index]))
        first, last = int(weights.first[run[0]]), int(weights.last[run[-1]])
        if run[0] == 0 or run[-1] == len(hidden) - 1:
            return _heart(weights, index)
        spread = self._toward(first, self.windows[0].tilt).spread
        return first + (last - first) // (2 + 2 * int((last - first) / (ROUGH_WIDTH * spread)))

    def _trimmed(self, weights: Enclosure, doubtful: int) -> bool:
        """If a stretch lies past all that are visible, try to prove that no outcome does."""
        visible, (low, high) = weights.first[weights.visible], self.ends
        if not len(visible) or visible[0] <= weights.first[doubtful] <= visible[-1]:
            return False
        side = 1 if weights.first[doubtful] > visible[-1] else -1
        last = int(visible[-1 if side > 0 else 0])
        if ended := self.fitter.is_last(last, side, self._toward(last, self.windows[0].tilt)):
            self.ends = (low, last) if side > 0 else (last, high)
        return ended

    def _cover(self, null: Tilt, rule: Rule) -> None:
        """Add what a test at this tilt needs: its tails, and its peak seen from both sides.

        A window's error is the same at each offset, so taking its tilt off magnifies the error on
        one side. Only a window tilted that way, or hardly tilted, serves for that side.
        """
        tails = [(tilt, tilt.rate - null.rate) for tilt in self._tail_tilts(null, rule)]
        for tilt, side in [(null, -1), (null, 1), *tails]:
            if not any(
                each.tolerance <= self.tolerance
                and each.tilt.depth(tilt) <= _REACH
                and (each.tilt.rate - null.rate) * math.copysign(null.spread + 1, side)
                > -_SAME_TILT
                for each in self.windows
            ):
                self._afford(tilt)

    def _afford(self, tilt: Tilt) -> None:
        """Add a window for an estimate, more roughly if it would cost far more than the test's.

        Far from the fit the counts vary less, and the generating function falls off too slowly.
        """
        most = max(_QUICK_WINDOW, 1.5 * self.usual)
        while self.tolerance < _ROUGHEST_FOR_ROOTS:
            with suppress(TooLargeError):
                if window_work(self.design, tilt, self.tolerance, self.meter) <= most:
                    break
            self.tolerance = min(100 * self.tolerance, _ROUGHEST_FOR_ROOTS)
        self.meter.require(work=window_work(self.design, tilt, self.tolerance, self.meter))
        self.windows.append(self._window(tilt, self.tolerance))

    def _accuracy(self) -> list[str]:
        if self.tolerance < _NOTED:
            return []
        digits = max(2, int(-math.log10(3 * self.tolerance)))
        return [f"The limits come from approximate weights; trust about {digits} digits of them."]

    def _tail_tilts(self, null: Tilt, rule: Rule) -> Iterator[Tilt]:
        yield (observed := self._central())
        if rule.ordering == "score":
            yield self.fitter.toward(2 * null.mean - self.observed, null)
        elif rule.ranked:
            yield self.fitter.opposite(null, observed)

    def _central(self) -> Tilt:
        return self._toward(self.observed, self.windows[0].tilt)

    def _toward(self, offset: int, null: Tilt) -> Tilt:
        nearest = min([null, *(w.tilt for w in self.windows)], key=lambda t: abs(t.mean - offset))
        return self.fitter.toward(offset, nearest, possible=offset == self.observed)

    def _has(self, tilt: Tilt, tolerance: float) -> bool:
        """Whether a window as good as this is at much the same tilt."""
        rates = (each.tilt.rate for each in self.windows if each.tolerance <= tolerance)
        return any(abs(rate - tilt.rate) * (tilt.spread + 1) < _SAME_TILT for rate in rates)

    def _add(self, tilt: Tilt, tolerance: float) -> bool:
        """Add the window at a tilt if it is new, and say whether it was."""
        if new := not self._has(tilt, tolerance):
            self.windows.append(self._window(tilt, tolerance))
        return new

    def _window(self, tilt: Tilt, tolerance: float) -> Window:
        key = tilt.coefficients.tobytes() + tilt.intercepts.tobytes(), tolerance
        if key not in self.known:
            self.known[key] = window_at(self.design, tilt, tolerance, self.meter)
        return self.known[key]

    def _enclosure(self, rate: Mpfr | float) -> Enclosure:
        return enclose(self.windows, rate, self.ends, self.meter)


def _heart(weights: Enclosure, index: int) -> int:
    """Where to centre a window on a stretch: its middle, or the inner end of an outermost one."""
    first, last = int(weights.first[index]), int(weights.last[index])
    return last if index == 0 else first if index == len(weights.first) - 1 else (first + last) // 2
