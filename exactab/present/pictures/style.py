"""What the pictures share: colours, frames, labels that stay text, and an odds-ratio axis."""

import math
from typing import Any, TypeAlias

from exactab.present.document import wrapped
from exactab.results.text import printable

Axes: TypeAlias = Any
"""matplotlib's, which is slow to import, and is imported only when something is drawn."""

INK, BLUE, PALE, RED, GREY = "#1c2430", "#2166ac", "#b4c7dc", "#c8452f", "#7b8594"
WIDTH, HEIGHT = 7.2, 3.8
LARGEST_LOG = 230.0
"""An axis stops at odds ratios of about 1e±100, within which matplotlib's arithmetic is safe."""


def label(text: object, width: int = 70, lines: int = 2) -> str:
    """A user's text in a few lines, shortened visibly, and never read as mathematics."""
    every = wrapped(printable(text), width)
    shown = "\n".join(every[:lines]) + ("…" if len(every) > lines else "")
    return shown.replace("$", r"\$")


def frame(ax: Axes, title: str, x: str, y: str = "") -> None:
    """Title the axes, and take away the lines that say nothing."""
    ax.set_title(label(title), loc="left", fontsize=11, color=INK, pad=10)
    ax.set_xlabel(label(x, 90), fontsize=10)
    ax.set_ylabel(label(y, 45), fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelsize=9)


def legend(ax: Axes, **placing: object) -> None:
    """A key to everything that was drawn with a label."""
    ax.legend(frameon=False, fontsize=8.5, **placing)


def odds_ratio_axis(ax: Axes, low: float, high: float) -> None:
    """A logarithmic x axis between two log odds ratios, with ticks in plain figures."""
    from matplotlib import ticker

    ax.set_xscale("log")
    ax.set_xlim(math.exp(low), math.exp(high))
    if high - low < 2:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
    elif high - low < 8:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=15))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:.7g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def span(logs: list[float], margin: float) -> tuple[float, float]:
    """A range that holds the finite values, with a share of it to spare on each side."""
    finite = [min(max(x, -LARGEST_LOG), LARGEST_LOG) for x in logs if math.isfinite(x)] or [0.0]
    spare = margin * (max(finite) - min(finite)) or 3.5
    return min(finite) - spare, max(finite) + spare
