"""A mosaic: a tile for each cell, its area the count and its shade the Pearson residual."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import Table
from exactab.inference.nulls.constrained import ConstrainedTables
from exactab.inference.nulls.linear import FixedStatistics
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.nulls.samples import IndependentSamples
from exactab.inference.nulls.scored_tables import ScoredTables
from exactab.numeric.convert import nearest_float
from exactab.present.pictures.style import GREY, INK, Axes, frame, label
from exactab.results.result import Result, heading

MOST_AXES = 4
MOST_CELLS = 400
_SHADES = {
    "above 4": "#4f86c0",
    "2 to 4": "#b5cde6",
    "−2 to 2": "#f0f1f3",
    "−4 to −2": "#f2bfb2",
    "below −4": "#d9705a",
}
_GAP = 0.03
_CHARACTERS_ACROSS = 72


class Mosaic(NamedTuple):
    title: str
    table: Table
    expected: NDArray[np.float64]


def drawable(table: Table) -> bool:
    """Whether there is something to draw, and little enough to read."""
    counts = table.counts
    return counts.ndim <= MOST_AXES and counts.size <= MOST_CELLS and bool(counts.any())


class Tile(NamedTuple):
    """The part of the unit square that the cells beginning with `index` fill; y runs down."""

    levels: tuple[int, ...]
    corner: tuple[float, float]
    size: tuple[float, float]


def of_table(table: Table) -> Mosaic:
    """Against mutual independence; for one axis, against equal counts."""
    counts = table.counts.astype(float)
    if counts.ndim == 1:
        return Mosaic("Residuals from equal counts", table, np.full(counts.shape, counts.mean()))
    shares = [table.margin(name).counts / (counts.sum() or 1) for name in table.names]
    expected = counts.sum() * functools.reduce(np.multiply.outer, shares)
    return Mosaic(f"Residuals from {'mutual ' * (counts.ndim > 2)}independence", table, expected)


def of_result(result: Result) -> Mosaic | None:
    """Against the model that the result tests; for a test of association, against independence."""
    null = result.evidence.null
    if (
        isinstance(null, FixedMargins | ConstrainedTables)
        and null.fit.counts.size
        and drawable(null.table)
    ):
        fitted = np.vectorize(nearest_float, otypes=[float])(null.fit.expected)
        return Mosaic(f"Residuals from the null model of {heading(result)}", null.table, fitted)
    # With no intercept to fix, or with exposures, a test is of rates and not of any association.
    if isinstance(null, FixedStatistics) and not isinstance(null, ScoredTables):
        question = null.question
        if not question.strata or question.exposures is not None:
            return None
    known = null is None or isinstance(null, FixedMargins | FixedStatistics | IndependentSamples)
    return of_table(result.table) if known and result.table else None


def draw(mosaic: Mosaic, ax: Axes) -> None:
    """The axes split the square across and down by turns. A dot marks an empty cell."""
    from matplotlib.patches import Patch, Rectangle

    counts = mosaic.table.counts
    residuals = (counts - mosaic.expected) / np.sqrt(np.maximum(mosaic.expected, 1e-300))
    tiles = list(_tiles(counts, Tile((), (0.0, 0.0), (1.0, 1.0))))
    for cell, (x, y), (width, height) in (t for t in tiles if len(t.levels) == counts.ndim):
        residual, middle = residuals[cell], (x + width / 2, y + height / 2)
        shade = list(_SHADES.values())[2 - int(np.sign(residual) * min(abs(residual) // 2, 2))]
        ax.add_patch(Rectangle((x, y), width, height, facecolor=shade, edgecolor=GREY, lw=0.6))
        if not counts[cell]:
            ax.plot(*middle, "o", markersize=4, color=GREY, markerfacecolor=shade, clip_on=False)
        elif height > 0.05 and width * _CHARACTERS_ACROSS > len(str(counts[cell])) + 0.5:
            ax.text(*middle, str(counts[cell]), ha="center", va="center", size=8, color=INK)
    ax.set(xlim=(-0.005, 1.005), ylim=(1.005, -0.005), yticks=[])
    frame(ax, mosaic.title, "")
    for axis in range(counts.ndim):
        _name_levels(ax, mosaic.table, axis, tiles)
    ax.spines[:].set_visible(False)
    ax.legend(
        handles=[Patch(facecolor=x, edgecolor=GREY, label=name) for name, x in _SHADES.items()],
        title="Pearson residual",
        loc="upper left",
        bbox_to_anchor=(1.02 if counts.ndim < MOST_AXES else 1.2, 1),
        frameon=False,
        fontsize=8.5,
        title_fontsize=9,
    )


def _tiles(counts: NDArray[np.int64], whole: Tile) -> Iterator[Tile]:
    depth, way = len(whole.levels), len(whole.levels) % 2
    totals = counts.reshape(len(counts), -1).sum(axis=1, dtype=float)
    shares = totals / totals.sum() if totals.any() else np.full(len(totals), 1 / len(totals))
    gap = min(_GAP / (1 + 2 * (depth // 2)), 0.25 * whole.size[way] / len(shares))
    room, start = whole.size[way] - gap * (len(shares) - 1), whole.corner[way]
    for level, length in enumerate(shares * room):
        corner = (whole.corner[0], start) if way else (start, whole.corner[1])
        size = (whole.size[0], length) if way else (length, whole.size[1])
        yield (tile := Tile((*whole.levels, level), corner, size))
        if counts.ndim > 1:
            yield from _tiles(counts[level], tile)
        start += length + gap


def _name_levels(ax: Axes, table: Table, axis: int, tiles: list[Tile]) -> None:
    """Name an axis's levels by the filled tiles nearest its side: bottom, left, top, right."""
    name, way = table.names[axis], axis % 2

    def outermost(levels: tuple[int, ...], depth: int) -> int:
        totals = table.counts[levels[:depth]].reshape(table.shape[depth], -1).sum(axis=1)
        filled = np.flatnonzero(totals).tolist() or [0]
        return int(filled[0 if axis < 3 else -1])

    beside = [
        tile
        for tile in tiles
        if len(tile.levels) == axis + 1
        and all(tile.levels[k] == outermost(tile.levels, k) for k in range(1 - way, axis, 2))
    ]
    names = [str(table.levels[name][tile.levels[-1]]) for tile in beside]
    middles = np.array([tile.corner[way] + tile.size[way] / 2 for tile in beside])
    room = np.diff(middles).min(initial=1) * _CHARACTERS_ACROSS
    upright = way == 1 or max(len(word) for x in names for word in [*x.split(), ""]) <= room
    texts = [label(x, 22 if way or not upright else max(int(room), 1)) for x in names]
    if way or not upright:
        middles = _spread(middles, 0.045 if way else 0.026)
    holder = ax if axis < 2 else ax.secondary_yaxis("right") if way else ax.secondary_xaxis("top")
    scale = holder.yaxis if way else holder.xaxis
    scale.set_ticks(middles, texts, rotation=0 if upright else 90)
    scale.set_tick_params(length=0, labelsize=8.5)
    scale.set_label_text(label(name, 40), fontsize=10)
    holder.spines[:].set_visible(False)


def _spread(places: NDArray[np.float64], least: float) -> NDArray[np.float64]:
    """Rising places in the unit interval, moved apart where their labels would overlap."""
    steps = np.arange(len(places)) * min(least, 1 / len(places))
    return np.asarray(np.minimum(np.maximum.accumulate(places - steps), 1 - steps[-1]) + steps)
