"""The p-value that each nuisance risk would give, and the supremum that the test reports."""

from fractions import Fraction
from functools import partial

import numpy as np

from exactab.engine.unconditional.tail import tail_curve
from exactab.inference.nulls.free_risk import Maximised
from exactab.present.document import Figure
from exactab.present.pictures import style
from exactab.present.pictures.style import BLUE, GREY, PALE, RED, Axes
from exactab.present.registry import PICTURES, Offered
from exactab.results.result import Result, heading
from exactab.results.text import number_text

_POINTS = 601
_CAPTION = (
    "The p-value if the nuisance risk were known. It is not, so the test reports the highest point."
)


@PICTURES.of(Maximised)
def offered(result: Result, working: Maximised, level: Fraction) -> Offered:
    """The one picture of an unconditional test."""
    drawing = partial(draw, result, working, float(1 - level))
    return {"nuisance": partial(Figure, _CAPTION, drawing, style.HEIGHT)}


def draw(result: Result, working: Maximised, alpha: float, ax: Axes) -> None:
    """The curve, doubled and with gamma added just as the p-value is."""
    null, found = working.null, working.found
    peak = found.supremum.position
    # Narrow peaks lie near the ends, so the points crowd there.
    positions = np.sin(np.linspace(0, np.pi / 2, _POINTS)) ** 2
    positions = np.union1d(positions, [] if peak is None else [float(peak)])
    tails = tail_curve(found.polynomial, positions) + float(null.procedure.gamma)
    pvalues = np.minimum(1, len(null.procedure.tails) * tails)
    start, end = (float(null.first_risk(Fraction(t))) for t in (0, 1))
    ax.plot(start + (end - start) * positions, pvalues, color=BLUE, linewidth=1.6)
    if peak is not None:
        if null.procedure.gamma:
            ends = [float(null.first_risk(t)) for t in found.span]
            ax.axvspan(*ends, color=PALE, alpha=0.4, linewidth=0, label="Berger and Boos's range")
        risk = float(null.first_risk(peak))
        text = f"p = {number_text(result.precise.pvalue)}, at a risk of {number_text(risk, 3)}"
        ax.plot(risk, result.pvalue, "o", color=RED, clip_on=False, zorder=5, label=text)
    top = 1.3 * float(pvalues.max()) or 1
    if alpha < 2 * top:
        top = max(top, 1.3 * alpha)
        ax.axhline(alpha, color=GREY, linewidth=0.6, label=f"level {number_text(alpha)}")
    ax.set_xlim(start - (end - start) / 100, end + (end - start) / 100)
    ax.set_ylim(0, min(top, 1.05))
    across = "risk in the first group" if null.line.shift else "common risk"
    style.frame(ax, heading(result), f"{across}, under the null hypothesis", "p-value")
    if ax.get_legend_handles_labels()[0]:
        style.legend(ax, loc="best")
