"""How a statistic's weights were read from the generating function's values on a torus."""

import math

from exactab.engine.solution import TorusSolution
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.steps.wording import shortened, step

_HEADER = ["ψ", "mean of T", "grid points", "added up", "error, over the peak"]


def torus_step(solution: TorusSolution) -> Step:
    """The inversion formula, and a row for each window of weights that it gave."""
    design, unit = solution.reading.design, solution.hypothesis.unit
    windows = sorted(solution.reading.windows, key=lambda each: each.tilt.rate)

    def row(i: int) -> list[str]:
        window = windows[i]
        log = window.tilt.rate / float(design.step * unit)
        return [
            f"{math.exp(log):.4g}" if abs(log) < 700 else f"exp({log:.4g})",
            f"{(design.origin + design.step * window.tilt.mean) * float(unit):.6g}",
            " × ".join(f"{period:,}" for period in window.periods),
            f"{window.points:,}",
            f"{window.error / max(window.values.max(), window.error):.0e}",
        ]

    count = len(design.strata)
    totals = "the total" if count == 1 else f"the totals of {count:,} groups of rows"
    return step(
        "Reading the coefficients from a torus",
        "The terms of φ are too many to gather. But where each ζ lies on a circle, "
        "ζ = r exp(iθ), a coefficient is a mean of φ's values:",
        Formula(r"C(t) = \text{mean over θ of }φ(ζ) ζ^{−t}"),
        "The radii r come from a model fitted to the data, with ψ as shown below. That puts the "
        "coefficients wanted at the peak of a distribution, and makes φ negligible except near a "
        f"few angles. Fixing {totals} is done separately, which leaves a grid in "
        f"{design.angles} angle{'s' * (design.angles > 1)}. Each row gives a window of "
        "coefficients about its mean of T.",
        shortened(_HEADER, len(windows), row, (), ()),
        "The error is proven. It covers the distant coefficients that a finite grid confuses with "
        "these, the grid points that were left out, and rounding.",
    )
