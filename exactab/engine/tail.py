"""The three probabilities from which any p-value of an ordering follows."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from exactab.engine.univariate.rules import Rule
from exactab.numeric.convert import fraction, to_mpq

_BEYOND, _TIED, _OBSERVED = np.array([True, False, False]), np.array([False, True, True]), 2


@dataclass(frozen=True, eq=False)
class Tail:
    """The probabilities of the outcomes beyond the observed one, tied with it, and of it alone.

    `tied` includes the observed outcome.

    >>> Tail(Fraction(1, 10), Fraction(1, 5), Fraction(1, 10)).pvalue(Rule(midp="observed"))
    Fraction(1, 4)
    """

    beyond: Fraction
    tied: Fraction
    observed: Fraction

    def pvalue(self, rule: Rule) -> Fraction:
        """The share of each that the rule counts. A lone outcome is never halved."""
        if self.observed == 1:
            return Fraction(1)
        beyond, tied, own = map(to_mpq, (self.beyond, self.tied, self.observed))
        first, second, third = counted_halves(rule)
        return fraction(beyond * first + (tied - own) * second + own * third, 2)


def counted_halves(rule: Rule) -> list[int]:
    """The halves that a rule counts of an outcome beyond the observed, tied with it, and of it."""
    return list(rule.halves(_BEYOND, _TIED, _OBSERVED).tolist())
