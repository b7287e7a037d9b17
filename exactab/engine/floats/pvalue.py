"""A p-value from rounded weights, with a bound on its relative error."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import gmpy2
import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.floats.sources import Rounded, Whole, Windowed
from exactab.engine.floats.wide import LOG_DIGITS, ROUNDING, summing_error
from exactab.engine.floats.windows import NEGLIGIBLE_BITS, log_weight
from exactab.engine.univariate.rules import Array, Halves, Rule, inequality_scale, tail_inequality
from exactab.numeric.convert import to_number
from exactab.numeric.precision import binary_precision, context
from exactab.numeric.types import Mpf, Mpfr

_SECOND_ORDER = 1.01
"""Errors below 1e-3 in all compound to less than this times their sum."""


class RoundedTail(NamedTuple):
    """A p-value and its bound, of which `undecided` is the part that near-ties add."""

    pvalue: Mpf
    error: float
    undecided: float
    rounded: Rounded
    halves: Halves


@dataclass(frozen=True)
class FloatTest:
    """A test of the offset `observed`, where each unit of offset multiplies the odds by e^rate."""

    source: Whole | Windowed
    observed: int
    rule: Rule
    rate: Mpfr
    symmetric: bool
    """Whether the weights are known to read the same backwards."""

    def tail(self, meter: Meter) -> RoundedTail:
        """Widen the windows until what they leave out cannot matter, then add up the tail."""
        points = [self.observed]
        while True:
            rounded = self.source.covering(self.rate, points, meter)
            index = int(np.searchsorted(rounded.offsets, self.observed))
            halves, doubtful = self._classified(rounded, index)
            gaps = [] if self.source.complete else self._gaps(rounded)
            point = self._wanted(rounded, gaps, halves, index) if gaps else None
            if point is None:
                break
            points.append(point)
        weights, working = rounded.weights, context(20)

        def mass(shares: Array) -> Mpf:
            if not (some := shares > 0).any():
                return working.zero
            return working.ldexp(*weights[some].total(shares[some] / 2))

        tail = mass(halves)
        pvalue = (
            tail / working.ldexp(*weights.total()) * (2 if self.rule.ordering == "central" else 1)
        )
        undecided = float(mass(2 * doubtful) / (tail - mass(halves * doubtful)))
        each = rounded.error + summing_error(len(halves)) + len(gaps) * 2.0**-NEGLIGIBLE_BITS
        error = _SECOND_ORDER * (2 * each + ROUNDING + undecided)
        if self.source.last == 0:
            pvalue = working.one
        return RoundedTail(to_number(min(pvalue, working.one)), error, undecided, rounded, halves)

    def _classified(self, rounded: Rounded, index: int) -> tuple[Halves, Array]:
        """The tail, and the outcomes that are too close to call."""
        rule, weights, count = self.rule, rounded.weights, len(rounded.offsets)
        close = np.zeros(count, dtype=bool)
        if rule.ordering in ("less", "greater"):
            return rule.one_tail(count, index, rule.ordering), close
        if rule.ordering == "central":
            masses = weights.over(weights.exponents.max())
            side = "less" if masses[:index].sum() < masses[index + 1 :].sum() else "greater"
            return rule.one_tail(count, index, side), close
        if rule.ordering == "score":
            mirror, doubt = self._mirror(rounded)
            whole, away = round(mirror), 1 if mirror > self.observed else -1
            past = ((rounded.offsets - whole).astype(float) - float(mirror - whole)) * away
            beyond = (past > 0) | ((rounded.offsets - self.observed) * away < 0)
            close = np.abs(past) <= doubt
            tied = close & (doubt == 0)
        else:
            masses = weights.over(int(inequality_scale(rule.ordering, weights.exponents, index)))
            ours, theirs = tail_inequality(
                rule.ordering, rounded.offsets - self.observed, masses, index
            )
            doubt = 3 * rounded.error + 2.0 ** (3 - NEGLIGIBLE_BITS) * (not self.source.complete)
            doubt += 3 * count * ROUNDING * (rule.ordering == "blaker")
            beyond, close = ours < theirs, np.abs(ours - theirs) <= doubt * theirs
            tied = np.zeros(count, dtype=bool)
        close[index] = False
        for other in np.flatnonzero(close & ~tied).tolist():
            if (sign := self._settled(int(rounded.offsets[other]))) is not None:
                beyond[other], tied[other], close[other] = sign < 0, sign == 0, False
        return rule.halves(beyond, tied, index), close & ~tied

    def _mirror(self, rounded: Rounded) -> tuple[Fraction, float]:
        """The point as far from the mean as the observed one, and how far off it may be."""
        source = self.source
        if not self.rate and self.symmetric:
            return Fraction(source.last - self.observed), 0
        if not self.rate and isinstance(source, Windowed):
            means = [line.mean for line in source.lines]
            if None not in means:
                return 2 * sum(filter(None, means), Fraction(0)) - self.observed, 0
        weights = rounded.weights
        mode = int(rounded.offsets[weights.exponents.argmax()])
        distances = (rounded.offsets - mode).astype(float)
        total = weights.total()[0]
        shift, spread = (weights.total(each)[0] / total for each in (distances, np.abs(distances)))
        # Trimmed mass lies within a few of the window's widths, or is smaller in proportion.
        trimmed = 0 if source.complete else 8 * len(distances) * 2.0**-NEGLIGIBLE_BITS
        doubt = 6 * (rounded.error + summing_error(len(distances))) * spread + trimmed + 1e-15
        return 2 * (mode + Fraction(shift)) - self.observed, doubt

    def _settled(self, other: int) -> int | None:
        """-1, 0 or 1 as a near-tie is more, as or less extreme, if that is cheap to know."""
        source = self.source
        if not self.rate and self.symmetric and other == source.last - self.observed:
            return 0
        if self.rule.ordering != "probability" or source.complete:
            return None
        assert isinstance(source, Windowed)
        if len(source.lines) > 1:
            return None
        (line,) = source.lines
        if not self.rate and sorted(line.cells(other)) == sorted(line.cells(self.observed)):
            return 0
        with binary_precision(LOG_DIGITS):
            gap = log_weight(line, other) - log_weight(line, self.observed)
            gap += self.rate * (other - self.observed)
            return int(gmpy2.sign(gap)) if abs(gap) > 1e-40 else None

    def _gaps(self, rounded: Rounded) -> list[tuple[int | None, int | None]]:
        """The stretches with no weights, by the indices on either side; None past an end."""
        offsets = rounded.offsets
        inner = np.flatnonzero(np.diff(offsets) > 1).tolist()
        gaps: list[tuple[int | None, int | None]] = [(i, i + 1) for i in inner]
        if offsets[0] > 0:
            gaps.append((None, 0))
        if offsets[-1] < self.source.last:
            gaps.append((len(offsets) - 1, None))
        return gaps

    def _wanted(
        self,
        rounded: Rounded,
        gaps: list[tuple[int | None, int | None]],
        halves: Halves,
        index: int,
    ) -> int | None:
        """An offset whose window is still needed.

        By log-concavity a gap's weights lie between those at its edges. A gap must be negligible
        beside the tail, or else wholly outside the tail and negligible beside the total.
        """
        offsets, logs = rounded.offsets, rounded.weights.logs(rounded.weights.exponents[index])
        mode, slack = int(offsets[logs.argmax()]), NEGLIGIBLE_BITS * math.log(2) + 1
        ranked = self.rule.ranked
        for left, right in gaps:
            first = 0 if left is None else int(offsets[left]) + 1
            last = self.source.last if right is None else int(offsets[right]) - 1
            edges = sorted((i for i in (left, right) if i is not None), key=lambda i: -logs[i])
            length = min(last - first, 2 * abs(int(offsets[edges[0]]) - mode)) + 1
            mass = logs[edges[0]] + math.log(length) + slack
            outside = not halves[edges].any() and (len(edges) == 2 or not ranked)
            if mass <= logs[halves > 0].max() or (outside and mass <= logs.max()):
                continue
            point = int(offsets[edges[0]])
            if ranked and not halves[edges[0]] and not outside:
                point = self._crossing(rounded, logs, edges[-1], index, mode)
            return min(max(point, first), last)
        return None

    def _crossing(self, rounded: Rounded, logs: Array, edge: int, index: int, mode: int) -> int:
        """A guess at where the far tail begins: the mirror image, then by Newton's method."""
        offsets = rounded.offsets
        if self.rule.ordering == "score":
            return round(self._mirror(rounded)[0])
        at, mirror = int(offsets[edge]), 2 * mode - self.observed
        beside = [
            i for i in (edge - 1, edge + 1) if 0 <= i < len(offsets) and abs(offsets[i] - at) == 1
        ]
        if not beside or (logs[edge] > logs[index] and abs(mirror - mode) > abs(at - mode)):
            return mirror
        slope = (logs[beside[0]] - logs[edge]) * (int(offsets[beside[0]]) - at)
        return at + round((logs[index] - logs[edge]) / slope) if slope else mirror
