"""The conditional distribution of a statistic, with its tail shaded and approximations over it."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.engine.solution import Solution
from exactab.engine.univariate.rules import Halves, Rule
from exactab.inference.nulls.linear import ConditionalWorking, FixedStatistics
from exactab.inference.statistic import Normal
from exactab.models.approximations import BinomialWorking
from exactab.present.pictures.style import BLUE, INK, PALE, RED, Axes, frame, label, legend
from exactab.results.result import Result, heading
from exactab.results.text import number_text, p_text

Reals = NDArray[np.float64]

_MOST_BARS = 240
_BINS = 40
_VISIBLE = math.log(1e-4)
_FEW_VALUES = 12


class NullLaw(NamedTuple):
    """A statistic's values, their log probabilities, and the halves of each in a rule's tail."""

    name: str
    values: Reals
    logs: Reals
    halves: Halves
    observed: Fraction | int
    rule: Rule

    @classmethod
    def of(cls, name: str, solution: Solution) -> "NullLaw":
        """That of an exact test."""
        hypothesis = solution.hypothesis
        observed = hypothesis.score * hypothesis.unit
        return cls(name, *solution.null_probabilities(), solution.halves, observed, hypothesis.rule)


def draw(result: Result, working: ConditionalWorking, ax: Axes) -> None:
    """The distribution of a sufficient statistic."""
    null, name = result.evidence.null, result.statistic_name
    if isinstance(null, FixedStatistics):
        name = f"sufficient statistic for {next(iter(null.question.tested))}"
    draw_law(result, NullLaw.of(name, working.solution), ax)


def draw_law(result: Result, law: NullLaw, ax: Axes) -> None:
    """Bars for the null probabilities. Where values are too many, a bar holds several."""
    values, logs, observed = law.values, law.logs, float(law.observed)
    chances, in_tail = np.exp(logs), law.halves / 2
    seen = values if len(values) <= _FEW_VALUES else values[logs > logs.max() + _VISIBLE]
    step = float(np.diff(values).min()) if len(values) > 1 else 1.0
    low, high = seen.min(), seen.max()
    places = (high - low) / step + 1
    sparse = len(seen) > _FEW_VALUES and places > 2 * len(seen)
    together = math.ceil(places / (_BINS if sparse else _MOST_BARS))
    width = together * step
    edges = low - step / 2 + width * np.arange(round((high - low) / step) // together + 2)
    whole, tail = (np.histogram(values, edges, weights=chances * x)[0] for x in (1, in_tail))
    centres, filled = edges[:-1] + width / 2, whole > 0
    bar = width * (0.86 if len(centres) < 80 else 1)
    ax.bar(centres[filled], whole[filled], bar, color=PALE, label="exact distribution")
    ax.bar(
        centres[filled],
        tail[filled],
        bar,
        color=RED,
        label=_tail_label(result, law.rule),
    )
    reach = 0.6 * width + 0.03 * (max(high, observed) - min(low, observed))
    ax.set_xlim(min(low, observed) - reach, max(high, observed) + reach)
    if len(values) > 1:
        _shade(ax, values, law.halves > 0, step)
        mean = float(values @ chances)
        _approximations(result, ax, (mean, float((values - mean) ** 2 @ chances)), width, together)
    shown = number_text(law.observed, 12)
    ax.axvline(observed, color=INK, linewidth=1, linestyle=":", label=f"observed, {shown}")
    ax.set_ylim(bottom=0)
    if step == round(step):
        ax.xaxis.get_major_locator().set_params(integer=True)
    per = f" per {width:.4g} units" if together > 1 else ""
    frame(ax, heading(result), law.name, f"null probability{per}")
    legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)


def _tail_label(result: Result, rule: Rule) -> str:
    name = "tail, doubled" if rule.ordering == "central" else "tail"
    return f"{name}: exact {'mid-' if rule.midp else ''}{p_text(result)}"


def _shade(ax: Axes, values: Reals, counted: NDArray[np.bool_], step: float) -> None:
    """Tint the two ends that lie wholly in the tail, where the bars may be too short to see."""
    outside = values[~counted]
    if len(outside):
        left, right = ax.get_xlim()
        ends = (
            (left, outside[0] - step / 2, counted[0]),
            (outside[-1] + step / 2, right, counted[-1]),
        )
        for start, stop, in_tail in ends:
            if in_tail and start < stop:
                ax.axvspan(start, stop, color=RED, alpha=0.07, linewidth=0, zorder=0)


def _approximations(
    result: Result, ax: Axes, moments: tuple[float, float], width: float, together: int
) -> None:
    """Zelen's approximations if the result has them; else the normal with the exact moments."""
    name = "normal with the same mean and variance"
    for each in result.approximations:
        text = label(f"{each.title}: {p_text(each)}")
        if isinstance(tail := each.evidence.tail, Normal):
            name, moments = text, (float(tail.mean), float(tail.variance))
        elif isinstance(tail, BinomialWorking):
            values, logs = tail.solution.null_probabilities()
            left, right = ax.get_xlim()
            shown = np.flatnonzero((values > left) & (values < right))[::together]
            marker = "o" if len(shown) < 80 else ""
            style = {"marker": marker, "markersize": 2.5, "linewidth": 0.8, "linestyle": "--"}
            ax.plot(values[shown], np.exp(logs[shown]) * together, color=INK, label=text, **style)
    mean, variance = moments
    if variance:
        z, spread = np.linspace(-6, 6, 241), math.sqrt(variance)
        heights = width * np.exp(-z * z / 2) / (spread * math.sqrt(2 * math.pi))
        ax.plot(mean + spread * z, heights, color=BLUE, linewidth=1.6, label=name)
