"""One outcome's z statistic as an algebraic number: compared exactly, or given to any precision."""

import math
from fractions import Fraction

import gmpy2

from exactab.engine.budget import Meter
from exactab.engine.unconditional.outcomes import NullLine, Pair
from exactab.engine.unconditional.score import Statistic
from exactab.numeric.convert import fraction, to_mpf, to_mpq, to_number
from exactab.numeric.precision import context
from exactab.numeric.surds import rational_root
from exactab.numeric.types import Mpq, Number

_HALVING_WORK = 20_000
_HALVINGS = 32


class ExactZ:
    """A rational contrast over the root of a variance, which lies between two rationals.

    The score's variance depends on the likeliest position on the line. That stays within
    [`low`, `high`], which `narrow` halves by the exact sign of the likelihood's slope.
    """

    def __init__(self, statistic: Statistic, line: NullLine, events: Pair, sizes: Pair) -> None:
        sign = -1 if line.shift < 0 else 1
        self.statistic, self.line = statistic, line
        (a, b), (n1, n2) = self.events, self.sizes = events[::sign], sizes[::sign]
        self.x = to_mpq(abs(line.shift))
        self.w = 1 - self.x
        # The second risk at position 0, and its slope.
        self.start: Mpq = self.x if line.measure == "difference" else gmpy2.mpq(0)
        self.slope = 1 - self.start
        lead = 1 if line.measure == "difference" else gmpy2.mpq(b, n2)
        self.contrast = sign * (gmpy2.mpq(b, n2) - gmpy2.mpq(a, n1) - self.x * lead)
        self.low, self.high = gmpy2.mpq(0), gmpy2.mpq(1)
        if statistic != "score" or not line.shift:
            self.low = self.high = gmpy2.mpq(a + b, n1 + n2)

    @property
    def sign(self) -> int:
        """The sign of z."""
        return int(gmpy2.sign(self.contrast))

    def narrow(self, meter: Meter) -> None:
        """Halve the range of the likeliest position a few times."""
        bits = (self.high - self.low).denominator.bit_length() + self.x.denominator.bit_length()
        meter.spend(_HALVINGS * _HALVING_WORK * (1 + bits / 1000) ** 1.5)
        (a, b), (n1, n2), x, w = self.events, self.sizes, self.x, self.w
        for _ in range(_HALVINGS):
            t = (self.low + self.high) / 2
            rise = a / t + b * self.slope / (self.start + self.slope * t)
            if rise > (n1 - a) * w / (x + w * (1 - t)) + (n2 - b) / (1 - t):
                self.low = t
            else:
                self.high = t

    def variance(self) -> tuple[Mpq, Mpq]:
        """The least and greatest that the variance can be."""
        (a, b), (n1, n2), x, w = self.events, self.sizes, self.x, self.w
        if self.statistic == "difference":
            return gmpy2.mpq(1), gmpy2.mpq(1)
        if self.statistic == "wald":
            exact = gmpy2.mpq(a * (n1 - a), n1**3) + gmpy2.mpq(b * (n2 - b), n2**3)
            return exact, exact
        weight = self.slope * (1 if self.line.measure == "difference" else w * w)
        least, most = (
            w * t * (x + w * s) / n1 + weight * (self.start + self.slope * t) * s / n2
            for t, s in ((self.low, 1 - self.high), (self.high, 1 - self.low))
        )
        return least, most

    def compare_size(self, other: "ExactZ", meter: Meter) -> int:
        """The sign of |z| less the other's |z|, on the same line. A contrast of 0 makes z 0."""
        if not self.contrast or not other.contrast:
            return abs(self.sign) - abs(other.sign)
        ours, theirs, tied = self.contrast**2, other.contrast**2, self._separation()
        while True:
            (our_least, our_most), (their_least, their_most) = self.variance(), other.variance()
            least = ours * their_least - theirs * our_most
            most = ours * their_most - theirs * our_least
            if least > 0 or most < 0:
                return 1 if least > 0 else -1
            if most - least < tied:
                return 0
            max(self, other, key=lambda z: z.high - z.low).narrow(meter)

    def _separation(self) -> Mpq:
        """The least that a nonzero c₁² v₂ - c₂² v₁ can be, for contrasts c and variances v.

        With s the shift's denominator, N s times the likeliest first risk is an algebraic integer
        of degree at most 3, whose conjugate risks lie in [-1, 1]. So `scale` times the expression
        is one of degree at most 9, with conjugates below 32 `scale`, and their product is a whole
        number (Liouville's inequality).
        """
        n1, n2 = self.sizes
        scale = (n1 * n2) ** 3 * (n1 + n2) ** 2 * self.x.denominator**4
        separation: Mpq = gmpy2.mpq(1, (32 * scale) ** 9)
        return separation

    def value(self, digits: int, meter: Meter, factor: Fraction = Fraction(1)) -> Number:
        """z times the root of `factor`, good to `digits`."""
        if not self.contrast:
            return Fraction(0)
        least, most = self.variance()
        while (most - least) * 10 ** (digits + 5) > least:
            self.narrow(meter)
            least, most = self.variance()
        if not most:
            return to_number(self.sign * math.inf)
        square = self.contrast**2 * to_mpq(factor) / most
        if least == most and (root := rational_root(square)) is not None:
            return fraction(self.sign * root)
        working = context(digits)
        return to_number(self.sign * working.sqrt(to_mpf(working, fraction(square))))


def twins(statistic: Statistic, line: NullLine, events: Pair, sizes: Pair) -> list[Pair]:
    """Outcomes whose z equals that of `events` at every shift, itself among them.

    In groups of one size, exchanging both the groups and the events keeps a difference's score.
    """
    (a, b), (n1, n2) = events, sizes
    if statistic == "difference":
        moves = ((i, divmod(b * n1 + (i - a) * n2, n1)) for i in range(n1 + 1))
        return [(i, j) for i, (j, rest) in moves if not rest and 0 <= j <= n2]
    if n1 == n2 and line.measure == "difference":
        return [events, (n2 - b, n1 - a)]
    return [events]
