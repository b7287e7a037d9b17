"""A forest plot: estimates with their intervals, one a line."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exactab.inference.nulls.model import NullModel
from exactab.methods.interaction.interaction_rows import Interactions
from exactab.methods.two_way.fisher import fisher_exact
from exactab.present.pictures import style
from exactab.present.pictures.style import BLUE, GREY, INK, RED, Axes
from exactab.results.analysis import Analysis, leading_results, measure_heading, term_text
from exactab.results.result import Result, heading
from exactab.results.text import estimate_and_interval, estimate_text, interval_text, percent

MOST_LINES = 45
_NAME = 32
_RATIOS = ("odds ratio", "rate ratio", "risk ratio")


class Line(NamedTuple):
    """A log estimate and its limits, with the same in figures. A `summary` pools other lines."""

    name: str
    logs: tuple[float, float, float]
    figures: str
    summary: bool = False


class Forest(NamedTuple):
    """`total` is how many lines there would be if all were shown."""

    title: str
    scale: str
    lines: list[Line]
    total: int

    @property
    def height(self) -> float:
        """The inches that it needs."""
        tall = any(len(line.name) > _NAME for line in self.lines)
        return 1.3 + (0.36 if tall else 0.27) * len(self.lines)


def estimated(analysis: Analysis) -> list[Result]:
    """The results that a forest can hold: those that lead or are of a part, with one ratio."""
    leading = set(map(id, leading_results(analysis)))
    ratios = [x for x in analysis if x.measure in _RATIOS and (x.within or id(x) in leading)]
    return [result for result in ratios if result.measure == ratios[0].measure]


def of_analysis(analysis: Analysis) -> Forest:
    """A line for each of the results that are `estimated`."""
    results = estimated(analysis)
    strata = [result for result in results if result.within]
    alike = bool(strata) and len({result.term for result in strata}) == 1
    titles = {result.title for result in results}

    def name(result: Result) -> str:
        if alike and len(titles) > 1:
            return result.within or result.title.replace("Conditional test of the ", "")
        return ", ".join(filter(None, [term_text(result), result.within])) or result.title

    level = analysis.confidence_level
    lines = [
        _line(name(each), each, level, summary=len(strata_of(each)) > 1 and bool(strata))
        for each in results[:MOST_LINES]
    ]
    return Forest(analysis.title, _scale(level, measure_heading(results)), lines, len(results))


def of_interactions(found: Interactions) -> Forest:
    """Real interactions, as ratios of odds ratios."""
    rows = [row for row in found if not isinstance(row.log_estimate, complex)]
    lines = [
        Line(
            row.term,
            (row.log_estimate, row.log_low, row.log_high),
            _figures(
                *estimate_and_interval(row.precise.estimate, row.precise.low, row.precise.high)
            ),
        )
        for row in rows[:MOST_LINES]
    ]
    rule = f"simultaneous ({found.simultaneous})" if found.simultaneous else "separate"
    scale = f"exp(interaction), with {rule} {percent(found.confidence_level)} intervals"
    return Forest("Interactions", scale, lines, len(found))


def strata_of(result: Result) -> list[tuple[str, list[list[int]]]]:
    """The labelled 2x2 strata of a result's null model, if it has any."""
    null = result.evidence.null
    strata = null.strata if isinstance(null, NullModel) else None
    if strata is None or strata.counts.shape[1:] != (2, 2):
        return []
    return list(zip(strata.labels, strata.counts.tolist(), strict=True))


def of_strata(result: Result, level: Fraction) -> Forest:
    """Each stratum's exact interval, then the common odds ratio if the result estimates it."""
    strata = strata_of(result)
    lines = [_line(name, fisher_exact(counts), level) for name, counts in strata[: MOST_LINES - 1]]
    if result.precise.estimator:
        lines.append(_line("common odds ratio", result, level, summary=True))
    return Forest(
        heading(result), _scale(level), lines, len(strata) + bool(result.precise.estimator)
    )


def draw(forest: Forest, ax: Axes) -> None:
    """An arrow marks a limit that is 0 or infinite, or beyond the axis."""
    lines = forest.lines
    low, high = style.span([0.0, *(log for line in lines for log in line.logs)], 0.08)
    for place, line in enumerate(lines):
        _draw_line(ax, line, place, low, high)
        beside = {"xycoords": ("axes fraction", "data"), "va": "center", "fontsize": 8.5}
        ax.annotate(line.figures, (1.02, place), color=INK, **beside)
    ax.axvline(1, color=GREY, linewidth=0.8, zorder=0)
    style.odds_ratio_axis(ax, low, high)
    ax.set_ylim(len(lines) - 0.4, -0.6)
    ax.set_yticks(range(len(lines)), [style.label(line.name, _NAME) for line in lines])
    cut = f" ({len(lines)} of {forest.total:,} shown)" if forest.total > len(lines) else ""
    style.frame(ax, forest.title + cut, forest.scale)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)


def _draw_line(ax: Axes, line: Line, place: int, low: float, high: float) -> None:
    colour = RED if line.summary else BLUE
    estimate, *limits = line.logs
    if not np.isnan(limits).any():
        ends = np.exp(np.clip(limits, low, high))
        blank = math.isnan(estimate)
        ax.plot(ends, [place] * 2, color=style.PALE if blank else colour, linewidth=1.5)
        for limit, end, arrow in zip(limits, ends, "<>", strict=True):
            if not low < limit < high:
                ax.plot(end, place, arrow, color=style.PALE if blank else colour, clip_on=False)
    if low < estimate < high:
        ax.plot(math.exp(estimate), place, "D" if line.summary else "s", color=colour)


def _line(name: str, result: Result, level: Fraction, summary: bool = False) -> Line:
    low, high = result.confidence_interval(level, log=True)
    estimate = math.nan if result.log_estimate is None else result.log_estimate
    figures = _figures(estimate_text(result, level), interval_text(result, level))
    return Line(name, (estimate, low, high), figures, summary)


def _figures(estimate: str, interval: str) -> str:
    return f"{estimate} ({interval})" if estimate else "no estimate"


def _scale(level: Fraction, measure: str = "odds ratio") -> str:
    return f"{measure}, with {percent(level)} interval"
