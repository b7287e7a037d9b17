"""Pictures of what a paired, ordered or one-sample test compares."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from exactab.data.table import Table
from exactab.inference.statistics.comparisons import Agreement, GoodnessOfFit, GroupComparison
from exactab.numeric.convert import nearest_float
from exactab.numeric.types import Number
from exactab.present.document import Figure
from exactab.present.pictures.style import BLUE, GREY, INK, PALE, Axes, frame, label, legend
from exactab.present.registry import PICTURES, Offered
from exactab.results.result import Result, heading

_MOST_BARS = 40
_MOST_LEVELS_NAMED = 12
_SHARES = "Each bar is cut into the shares of the responses, in their order. Figures are counts."
_AGREEMENT = (
    "Each outline spans a level's totals for the two raters. The dark square in it is their "
    "agreement, and the pale block takes in ratings one level apart. Outlines off the diagonal "
    "show that the raters' margins differ (Bangdiwala's chart)."
)
_COUNTS = "Each count, with a mark at what the null hypothesis expects."


@PICTURES.of(GroupComparison)
def shares(result: Result, working: GroupComparison, level: Fraction) -> Offered:
    """A stacked bar for each group."""
    counts = working.groups.counts
    if len(counts) > _MOST_BARS or not counts.any():
        return {}
    draw = partial(_draw_shares, heading(result), working.groups)
    return {"shares": partial(Figure, _SHARES, draw, _height(len(counts), 0.42))}


@PICTURES.of(Agreement)
def agreement(result: Result, working: Agreement, level: Fraction) -> Offered:
    """Bangdiwala's chart."""
    counts = working.ratings.counts
    if len(counts) > _MOST_BARS or not counts.any():
        return {}
    draw = partial(_draw_agreement, heading(result), working.ratings)
    return {"agreement": partial(Figure, _AGREEMENT, draw, 5.2)}


@PICTURES.of(GoodnessOfFit)
def counts_and_expected(result: Result, working: GoodnessOfFit, level: Fraction) -> Offered:
    """A bar for each count."""
    return counts_picture(result, working.names, working.counts, working.expected)


def counts_picture(
    result: Result, names: Sequence[str], counts: Sequence[int], expected: Sequence[Number]
) -> Offered:
    """Some counts beside those expected."""
    if len(counts) > _MOST_BARS or not any(expected):
        return {}
    draw = partial(_draw_counts, heading(result), names, counts, list(map(nearest_float, expected)))
    return {"counts": partial(Figure, _COUNTS, draw, _height(len(counts), 0.26))}


def _height(bars: int, each: float) -> float:
    return max(2.6, 1.5 + each * bars)


def _draw_shares(title: str, groups: Table, ax: Axes) -> None:
    from matplotlib import colormaps, ticker

    (name, rows), (response, levels) = groups.levels.items()
    counts = groups.counts
    widths = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    starts, depths = np.cumsum(widths, axis=1) - widths, np.linspace(0.15, 0.9, len(levels))
    named = np.linspace(0, len(levels) - 1, min(len(levels), _MOST_LEVELS_NAMED)).round()
    for j, depth in enumerate(depths):
        colour, text = colormaps["Blues"](depth), label(levels[j], 18) if j in named else None
        bars = ax.barh(range(len(rows)), widths[:, j], 0.7, starts[:, j], color=colour, label=text)
        figures = [
            str(n) * bool(w > 0.014 * (len(str(n)) + 1))
            for n, w in zip(counts[:, j], widths[:, j], strict=True)
        ]
        ink = "white" if depth > 0.55 else INK
        ax.bar_label(bars, figures, label_type="center", size=8, color=ink)
    ax.set_yticks(range(len(rows)), [label(row, 22) for row in rows])
    ax.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    frame(ax, title, "share", name)
    legend(ax, title=label(response, 18), title_fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))


def _draw_agreement(title: str, ratings: Table, ax: Axes) -> None:
    from matplotlib.patches import Rectangle

    counts, (first, second) = ratings.counts.astype(float), ratings.names
    across, up = counts.sum(axis=0), counts.sum(axis=1)
    lefts, bottoms = np.cumsum(across) - across, np.cumsum(up) - up
    for k in range(len(counts)):
        for apart, colour in (len(counts), "white"), (int(len(counts) > 2), PALE), (0, BLUE):
            near = slice(max(k - apart, 0), k + apart + 1)
            corner = (
                lefts[k] + counts[: near.start, k].sum(),
                bottoms[k] + counts[k, : near.start].sum(),
            )
            size = counts[near, k].sum(), counts[k, near].sum()
            ax.add_patch(Rectangle(corner, *size, facecolor=colour, linewidth=0))
        ax.add_patch(Rectangle((lefts[k], bottoms[k]), across[k], up[k], fill=False, color=GREY))
    ax.plot([0, up.sum()], [0, up.sum()], color=INK, linewidth=0.8, linestyle=":")
    names = [label(level, 14) for level in ratings.levels[first]]
    ax.set_xticks(lefts + across / 2, names, rotation=90 * (len(names) > 4))
    ax.set_yticks(bottoms + up / 2, names)
    ax.set(xlim=(0, up.sum()), ylim=(0, up.sum()), aspect="equal")
    frame(ax, title, second, first)


def _draw_counts(
    title: str, names: Sequence[str], counts: Sequence[int], expected: list[float], ax: Axes
) -> None:
    places = np.arange(len(counts))
    ax.barh(places, counts, 0.7, color=PALE, label="observed")
    ax.vlines(expected, places - 0.42, places + 0.42, color=INK, linewidth=1.8, label="expected")
    ax.set_yticks(places, [label(name, 30, 1) for name in names])
    ax.set_ylim(len(places) - 0.5, -0.5)
    ax.xaxis.get_major_locator().set_params(integer=True)
    frame(ax, title, "count")
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
