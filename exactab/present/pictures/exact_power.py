"""Exact power against the size of the study, with its saw teeth."""

import math
from fractions import Fraction

from exactab.engine.budget import Meter
from exactab.methods.power.exact import ExactPower
from exactab.present.pictures import style
from exactab.present.pictures.style import BLUE, GREY, RED, Axes

_EACH_SIDE = 20


def draw(found: ExactPower, ax: Axes) -> None:
    """The power at each nearby size, with the groups kept in proportion."""
    least, meter = min(found.sizes), Meter()
    shares = [Fraction(size, least) for size in found.sizes]
    nearby = range(max(1, least - _EACH_SIDE), least + _EACH_SIDE + 1)
    studies = [[math.ceil(smallest * share) for share in shares] for smallest in nearby]
    powers = [chance.value for sizes in studies if (chance := found.plan.model.power(sizes, meter))]
    ax.plot([sum(sizes) for sizes in studies], powers, ".-", color=BLUE, linewidth=1, markersize=4)
    text = f"{' + '.join(map(str, found.sizes))}, power {found.power:.3f}"
    ax.plot(sum(found.sizes), found.power, "o", color=RED, label=style.label(text))
    if found.target:
        ax.axhline(found.target, color=GREY, linewidth=0.6, label=f"target {found.target:g}")
    style.frame(ax, found.heading, "pairs" if found.plan.paired else "total size", "power")
    style.legend(ax, loc="best")
