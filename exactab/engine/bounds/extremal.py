"""From a transform at finitely many frequencies to bounds on a tail.

Graham and Vaaler's minorant and majorant of exp(−λx)·1[x ≥ 0] have no frequency past Ω. They
differ by Fejér's kernel of width 2π / Ω, and hold whether the jump is counted as 0 or as 1.
"""

import math

import numpy as np

from exactab.engine.bounds.enclosure import SLIP
from exactab.engine.bounds.periodic import Complexes
from exactab.engine.loglinear.arrays import Floats


def minorant_spectrum(decay: float, t: Floats) -> Complexes:
    """The minorant's Fourier transform at 0 ≤ t ≤ 1, in units where the kernel's width is 1."""
    series = 1 / np.expm1(decay + 2j * np.pi * t)
    return np.asarray((1 - t) * series - decay * (series - 1 / math.expm1(decay)) / (2j * np.pi))


def periodic_tail(
    values: Complexes, errors: Floats, tilt: float, step: float, score_error: float
) -> tuple[float, float, float]:
    """A lower bound, an estimate and an upper bound of Σ_m ∫ g(x + 2πm / step) dμ(x).

    Here g(x) = exp(−tilt x)·1[x ≥ 0], and `values`[k] is within `errors`[k] of ∫ exp(ikx step) dμ.
    The bounds hold wherever the jump is moved to within `score_error` of 0.
    """
    count = len(values)
    t, frequencies = np.arange(count) / count, step * np.arange(count)
    decay = min(2 * np.pi * tilt / (step * count), 700)
    # Each frequency but 0 stands for its negative too.
    shares = np.where(t > 0, 2, 1) / count
    minorant = minorant_spectrum(decay, t)
    moved = np.expm1(np.minimum((tilt + frequencies) * score_error, 50))
    errors = errors + (np.abs(values) + errors) * moved
    rounding = 2**8 * SLIP * (1 + 1 / decay) * float(shares @ (np.abs(values) + errors))
    low, high = (
        float((shares * ((kernel * values).real + sign * np.abs(kernel) * errors)).sum())
        for sign, kernel in ((-1, minorant), (1, minorant + (1 - t)))
    )
    # A smooth taper gives up the inequality, and converges far sooner.
    tapered = values / (tilt + 1j * frequencies) * np.exp(-16 * t**8)
    estimate = float(shares @ tapered.real) * count * step / (2 * np.pi)
    return low - rounding, estimate, high + rounding
