"""The p-values that an unconditional test gives when its supremum or its tail falls short."""

import itertools
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from exactab.engine.budget import Meter
from exactab.engine.unconditional.bernstein import Polynomial, supremum
from exactab.engine.unconditional.orderings import ordering_by
from exactab.engine.unconditional.outcomes import Span, intersection
from exactab.engine.unconditional.tail import tail_curve, tail_polynomial
from exactab.inference.nulls.free_risk import Maximised

_POSITIONS = np.sin(np.linspace(0, np.pi / 2, 401)) ** 2
_MOST_SETS_OF_TIES = 64


def lesser_peaks(working: Maximised) -> Iterator[Fraction]:
    """The p-value at each local maximum of the tail's probability, and at the middle.

    A symmetric curve is level there, so a search can stall between its two peaks.
    """
    return _peaks(working, working.found.polynomial)


def without_ties(working: Maximised) -> Iterator[Fraction]:
    """The p-value at each peak, when some of the outcomes tied with the data are left out."""
    null, found, meter = working.null, working.found, Meter()
    ordering = ordering_by(null.procedure.criterion, found.side, null.line, null.sizes, meter)
    near = np.argwhere(found.region & (ordering.low <= ordering.high[null.events])).tolist()
    ties = [(a, b) for a, b in near if ordering.tail((a, b), meter)[null.events]]
    counts = dict.fromkeys([len(ties), len(ties) - 1, *range(1, len(ties))])
    lost = (each for count in counts if count for each in itertools.combinations(ties, count))
    for outcomes in itertools.islice(lost, _MOST_SETS_OF_TIES):
        region = found.region.copy()
        region[tuple(np.transpose(outcomes))] = False
        yield from _peaks(working, tail_polynomial(region, null.line, meter))


def _peaks(working: Maximised, polynomial: Polynomial) -> Iterator[Fraction]:
    procedure = working.null.procedure
    curve = np.pad(tail_curve(polynomial, _POSITIONS), 1, constant_values=-1)
    edges = np.pad(_POSITIONS, 1, mode="edge")
    places = np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
    spans = [Span(Fraction(edges[place]), Fraction(edges[place + 2])) for place in places]
    for around in *spans, Span(Fraction(1, 2), Fraction(1, 2)):
        peak = supremum(polynomial, Meter(), intersection(around, working.found.span))
        yield min(Fraction(1), len(procedure.tails) * (peak.value + procedure.gamma))
