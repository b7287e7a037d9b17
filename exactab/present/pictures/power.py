"""Power curves: of the randomised conditional test, and of the omnibus and two-step tests."""

import math

import numpy as np

from exactab.engine.distribution import RandomizedTest
from exactab.engine.univariate.rules import Array
from exactab.methods.two_step.power import Power, SampleSize
from exactab.present.pictures import style
from exactab.present.pictures.style import BLUE, GREY, INK, RED, Axes
from exactab.results.text import number_text

_POINTS = 201
_TOTALS = 40


def draw_conditional(test: RandomizedTest, ax: Axes, ratio: str = "odds ratio") -> None:
    """The power given the margins, with and without the chance rejections at the cut-offs."""
    values, logs = _family(test)
    null = math.log(test.odds_ratio)
    chances = _chances(values, logs, null)
    spread = math.sqrt(max((values - values @ chances) ** 2 @ chances, 0))
    reach = min(5 / spread, style.LARGEST_LOG) if spread else 2.0
    grid = np.linspace(null - reach, null + reach, _POINTS)
    randomised, plain = conditional_power(test, grid)
    size = number_text(test.size)
    ax.plot(np.exp(grid), randomised, color=BLUE, label=f"randomised test, size {size}")
    text = f"never randomising, size {number_text(test.attained_size, 3)}"
    ax.plot(np.exp(grid), plain, color=RED, linestyle="--", label=text)
    ax.axhline(float(test.size), color=GREY, linewidth=0.6)
    style.odds_ratio_axis(ax, grid[0], grid[-1])
    _finish(ax, "Conditional power of the exact test", f"true {ratio}")


def conditional_power(test: RandomizedTest, log_odds_ratios: Array) -> Array:
    """In doubles: a row for the randomised test, and one for rejecting only past the cut-offs."""
    values, logs = _family(test)
    rejecting = np.array([float(test.rejection_probability(x)) for x in test.distribution.support])
    past = np.array([not test.low <= x <= test.high for x in test.distribution.support])
    rules = np.array([rejecting, past])
    return np.array([rules @ _chances(values, logs, log) for log in log_odds_ratios]).T


def draw_two_step(found: Power | SampleSize, ax: Axes) -> None:
    """Large-sample power against the total count, with the totals in question marked."""
    design = found.working
    marked = [found.total] * 2 if isinstance(found, Power) else [found.omnibus, found.two_step]
    totals = sorted({max(1, 2 * max(marked) * k // _TOTALS) for k in range(_TOTALS + 1)})
    curves = np.array([design.powers(total) for total in totals], dtype=float).T
    names = "omnibus test", "two-step test", "interaction step alone", "association step alone"
    looks = (BLUE, "-"), (RED, "-"), (GREY, "--"), (GREY, ":")
    for curve, name, (colour, dashes) in zip(curves, names, looks, strict=True):
        ax.plot(np.array(totals, dtype=float), curve, color=colour, linestyle=dashes, label=name)
    for which, total in enumerate(marked):
        ax.plot(total, float(design.powers(total)[which]), "o", color=INK, markersize=4)
    ax.set_xlim(0, float(totals[-1]))
    _finish(ax, f"Large-sample power at level {number_text(design.alpha)}", "total count")


def _family(test: RandomizedTest) -> tuple[Array, Array]:
    support = test.distribution.support
    values = np.array([float(x - support[0]) for x in support])
    return values, np.array([math.log(weight) for weight in test.distribution.weights])


def _chances(values: Array, logs: Array, log_odds_ratio: float) -> Array:
    tilted = logs + log_odds_ratio * values
    masses = np.exp(tilted - tilted.max())
    return np.asarray(masses / masses.sum())


def _finish(ax: Axes, title: str, across: str) -> None:
    ax.set_ylim(0, 1.02)
    style.frame(ax, title, across, "power")
    style.legend(ax, loc="best")
