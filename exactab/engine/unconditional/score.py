"""Proven bounds, in doubles, on the z statistics of many outcomes at once.

Each statistic is a contrast of the observed risks that is 0 on the null line, over the root of a
variance. "score" takes the variance at the likeliest risks on the line, "wald" at the observed
risks, and "difference" takes 1. The formulas are for a shift of 0 or more, with the lesser risk's
group first; a negative shift exchanges the groups and the sign.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeAlias

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.unconditional.outcomes import Floats, Integers, Measure, Pair, Span

Statistic: TypeAlias = Literal["score", "wald", "difference"]
Bounds: TypeAlias = tuple[Floats, Floats]

SCORE_WORK = 150
_ROOT_WORK = 200
_SLACK = 2.0**-47
"""64 roundings. No sum or product of positive terms below makes as many as 50."""
_BLOCK = 2**14
_CALL_WORK = 300_000
_WIDTHS = (2.0**-44, 2.0**-36, 2.0**-24, 1.0)


def z_bounds(
    statistic: Statistic,
    measure: Measure,
    sizes: Pair,
    outcomes: tuple[Integers, Integers],
    shifts: Span,
    steps: int,
    meter: Meter,
) -> Bounds:
    """Bounds on z, with a row for each outcome and a column for each of `steps` + 1 even shifts.

    The shifts may not lie on both sides of 0.
    """
    if shifts.low < 0:
        mirrored = Span(-shifts.high, -shifts.low)
        low, high = z_bounds(
            statistic, measure, sizes[::-1], outcomes[::-1], mirrored, steps, meter
        )
        return -high[:, ::-1], -low[:, ::-1]
    # The shift and its complement are each built up from their small end, to keep their digits.
    strides = np.arange(steps + 1) * float((shifts.high - shifts.low) / Fraction(steps or 1))
    shift, rest = float(shifts.low) + strides, float(1 - shifts.high) + strides[::-1]
    low, high = np.empty((2, len(outcomes[0]), steps + 1))
    for start in range(0, len(low), rows := max(1, _BLOCK // (steps + 1))):
        block = slice(start, start + rows)
        meter.spend(_CALL_WORK + (SCORE_WORK + _ROOT_WORK * bool(shifts.high)) * low[block].size)
        first, second = (events[block, None].astype(float) for events in outcomes)
        with np.errstate(all="ignore"):
            low[block], high[block] = _Samples(measure, sizes, first, second, shift, rest).z(
                statistic
            )
    return low, high


@dataclass(frozen=True)
class _Samples:
    """Outcomes (a, b) down the rows, and shifts x with w = 1 - x across the columns."""

    measure: Measure
    sizes: Pair
    a: Floats
    b: Floats
    x: Floats
    w: Floats

    def z(self, statistic: Statistic) -> Bounds:
        least, most = self.contrast()
        narrow, wide = (np.sqrt(variance) for variance in self.variance(statistic))
        narrow, wide = narrow * (1 - _SLACK), wide * (1 + _SLACK)
        low = np.where(least == 0, 0, least / np.where(least > 0, wide, narrow))
        return low, np.where(most == 0, 0, most / np.where(most > 0, narrow, wide))

    def contrast(self) -> Bounds:
        """b/n2 - a/n1 - x for a difference, and w b/n2 - a/n1 for a ratio.

        It is one subtraction, of terms that both vanish wherever the variance does too.
        """
        (n1, n2), a, b = self.sizes, self.a, self.b
        whole = n1 * n2
        lead = whole if self.measure == "difference" else b * n1
        excess, near = b * n1 - a * n2, self.x <= 0.5
        plus = np.where(near, excess, self.w * lead)
        minus = np.where(near, self.x * lead, lead - excess)
        doubt = _SLACK / 4 * (np.abs(plus) + minus)
        return (plus - minus - doubt) / whole, (plus - minus + doubt) / whole

    def variance(self, statistic: Statistic) -> Bounds:
        (n1, n2), a, b = self.sizes, self.a, self.b
        if statistic == "difference":
            variance = np.ones_like(a)
        elif statistic == "wald":
            variance = a * (n1 - a) / float(n1**3) + b * (n2 - b) / float(n2**3)
        elif not self.x.any():
            variance = (a + b) * (n1 + n2 - a - b) / float(n1 * n2 * (n1 + n2))
        else:
            guess = self.likeliest()
            low, high = self.bracket(guess, -1), self.bracket(guess, 1)
            return self.spread(low, 1 - high), self.spread(high, 1 - low)
        return variance, variance

    def second_risk(self) -> tuple[Floats | float, Floats | float]:
        """The second risk at position 0, and its slope."""
        return (self.x, self.w) if self.measure == "difference" else (0.0, 1.0)

    def spread(self, t: Floats, s: Floats) -> Floats:
        """The contrast's variance at position t if s is 1 - t. It rises with both."""
        (n1, n2), x, w = self.sizes, self.x, self.w
        start, slope = self.second_risk()
        weight = 1.0 if self.measure == "difference" else w * w
        return w * t * (x + w * s) / n1 + weight * (start + slope * t) * slope * s / n2

    def rates(self, t: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """How fast the log probability of each cell moves with t: two rise, then two fall."""
        start, slope = self.second_risk()
        s = 1 - t
        return 1 / t, slope / (start + slope * t), self.w / (self.x + self.w * s), 1 / s

    def cells(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The counts that go with `rates`."""
        return self.a, self.b, self.sizes[0] - self.a, self.sizes[1] - self.b

    def likeliest(self) -> Floats:
        """Nearly the position of greatest likelihood. Nothing rests on how near it is."""
        (n1, n2), a, b, x, w = self.sizes, self.a, self.b, self.x, self.w
        total = n1 + n2
        if self.measure == "ratio":
            linear = n2 + a + w * (n1 + b)
            t = 2 * (a + b) / (linear + np.sqrt(np.abs(linear**2 - 4 * total * w * (a + b))))
        else:
            # The first risk is the middle root of a cubic (Miettinen and Nurminen 1985).
            mean = (a + b + n1 * (w - x) + n2 * w) / (3 * total)
            linear = (a * (w - x) + b - x * (n1 * w + n2)) / total
            radius = np.sqrt(np.abs(mean**2 - linear / 3))
            height = mean * (linear - 2 * mean**2) + a * x * w / total
            angle = np.arcsin(np.clip(height / (2 * radius**3), -1, 1))
            t = (mean + 2 * radius * np.sin(angle / 3)) / w
        # Newton's step on the likelihood itself mends the digits that a double root loses.
        t = _inside(t)
        rates = self.rates(t)
        pulls = [count * rate for count, rate in zip(self.cells(), rates, strict=True)]
        curvature = sum(pull * rate for pull, rate in zip(pulls, rates, strict=True))
        return _inside(t + (pulls[0] + pulls[1] - pulls[2] - pulls[3]) / curvature)

    def bracket(self, guess: Floats, side: int) -> Floats:
        """A position proven to lie on one side of the likeliest: below if `side` is -1.

        The log likelihood is concave, so its slope's sign is proof, and an end needs none.
        """
        reach = 4 * _SLACK * np.minimum(guess, 1 - guess) + 2.0**-51 * guess
        end = np.clip(guess + side * reach, 0, 1)
        doubtful = np.nonzero(~self.proves(end, side))
        parts = self.a, self.b, self.x, self.w
        for width in _WIDTHS:
            if not len(doubtful[0]):
                break
            picked = (np.broadcast_to(part, end.shape)[doubtful] for part in parts)
            end[doubtful] = wider = np.clip(guess[doubtful] + side * width, 0, 1)
            proven = _Samples(self.measure, self.sizes, *picked).proves(wider, side)
            doubtful = tuple(index[~proven] for index in doubtful)
        return end

    def proves(self, t: Floats, side: int) -> np.typing.NDArray[np.bool_]:
        pulls = [count * rate for count, rate in zip(self.cells(), self.rates(t), strict=True)]
        rise, fall = pulls[0] + pulls[1], pulls[2] + pulls[3]
        if side < 0:
            return np.asarray((t == 0) | (rise > fall * (1 + _SLACK)))
        return np.asarray((t == 1) | (fall > rise * (1 + _SLACK)))


def _inside(t: Floats) -> Floats:
    """Positions moved off the ends, where a rate is infinite. A NaN goes to the lower end."""
    return np.fmin(np.fmax(t, 2.0**-200), 1 - 2.0**-53)
