"""The randomised uniformly most powerful unbiased test (Lehmann; Tocher 1950 for a 2x2 table)."""

from collections.abc import Sequence
from fractions import Fraction

import gmpy2

from exactab.numeric.convert import fraction
from exactab.numeric.types import Mpq, Mpz


def cutoffs(
    offsets: Sequence[int], masses: Sequence[Mpz], alpha: Fraction, alternative: str
) -> tuple[tuple[int, Fraction], tuple[int, Fraction]]:
    """The lower and upper cut-offs, each as an index and the chance of rejecting there.

    Mass alpha is rejected, split between the ends. Two-sided, the split is the one that leaves
    the rejected mass with the mean of the whole, which is what makes the test unbiased.
    """
    level, total = gmpy2.mpq(alpha), sum(masses)
    if alternative != "two-sided":
        lower = level * total if alternative == "less" else gmpy2.mpq(0)
    else:
        moment = sum(offset * mass for offset, mass in zip(offsets, masses, strict=True))
        lower = _balanced(offsets, masses, level * total, level * moment)
    low, low_mass = _reached(masses, lower)
    back, high_mass = _reached(masses[::-1], level * total - lower)
    high = len(masses) - 1 - back
    return (low, fraction(low_mass, masses[low])), (high, fraction(high_mass, masses[high]))


def _reached(masses: Sequence[Mpz], wanted: Mpq) -> tuple[int, Mpq]:
    """The outcome in which a tail of mass `wanted` ends, and how much of it the tail takes."""
    index = 0
    while wanted >= masses[index]:
        wanted -= masses[index]
        index += 1
    return index, wanted


def _balanced(offsets: Sequence[int], masses: Sequence[Mpz], rejected: Mpq, wanted: Mpq) -> Mpq:
    """Start with all at the top, and move mass to the bottom until the moment is as wanted."""
    back, at_high = _reached(masses[::-1], rejected)
    low, high = 0, len(masses) - 1 - back
    above = zip(offsets[high + 1 :], masses[high + 1 :], strict=True)
    excess = at_high * offsets[high] + sum(mass * offset for offset, mass in above) - wanted
    moved: Mpq = gmpy2.mpq(0)
    room = gmpy2.mpq(masses[0])
    # `moved` is rejected at the bottom, with `room` left in outcome `low`; the rest at the top,
    # `at_high` of it in outcome `high`. Together their moment is `excess` above what is wanted.
    while excess > 0:
        if not at_high:
            high += 1
            at_high = gmpy2.mpq(masses[high])
        if not room:
            low += 1
            room = gmpy2.mpq(masses[low])
        distance = offsets[high] - offsets[low]
        shifted = min(at_high, room, excess / distance if distance else room)
        moved, room, at_high = moved + shifted, room - shifted, at_high - shifted
        excess -= shifted * distance
    return moved
