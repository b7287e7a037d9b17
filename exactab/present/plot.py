"""`plot`: the picture that suits a result, and those that an HTML report shows."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

from exactab.data.table import Table
from exactab.engine.distribution import RandomizedTest
from exactab.errors import InputError, one_of
from exactab.inference.nulls.linear import ConditionalWorking
from exactab.methods.interaction.interaction_rows import Interactions
from exactab.methods.power.exact import ExactPower
from exactab.methods.two_step.power import Power, SampleSize
from exactab.present.document import Figure
from exactab.present.pictures import distribution, exact_power, forest, mosaic, power, pvalue, style
from exactab.present.pictures.settings import default_settings
from exactab.present.pictures.style import Axes
from exactab.present.registry import PICTURES, Offered
from exactab.present.workings import solution_of
from exactab.results.analysis import Analysis, shown_table
from exactab.results.interval import is_direct
from exactab.results.result import Result

KINDS = (
    "distribution",
    "pvalue",
    "nuisance",
    "forest",
    "shares",
    "agreement",
    "counts",
    "mosaic",
    "power",
)
_FIRST_IN_A_REPORT = ("forest", "shares", "pvalue")
_LEVEL = Fraction(19, 20)
_CAPTIONS = {
    "distribution": "The statistic's exact distribution under the null hypothesis, given the "
    "margins. The red outcomes make up the p-value.",
    "pvalue": "The p-value of every ratio. The interval spans those that are not rejected.",
    "forest": "Estimates and their intervals. An arrow marks a limit of 0 or infinity.",
    "mosaic": "Each tile's area is its count. A blue cell is fuller than the model expects, and a "
    "red one emptier.",
    "power": "The chance of rejecting the null hypothesis.",
}


def plot(result: object, kind: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a result on matplotlib axes, new ones unless `ax` is given, and return them.

    `result` is a test's result, an analysis, a power calculation, interactions or a table.
    `kind` is by default the first of these that suits the result:

    - "distribution": an exact test of one statistic, its tail shaded, under its approximations.
    - "pvalue": the p-value as a function of the odds ratio, with the confidence interval.
    - "nuisance": an unconditional test's p-value against the nuisance risk, with its supremum.
    - "shares": the responses of each group or occasion, for an ordered or a paired test.
    - "agreement": Bangdiwala's chart, for `kappa_test`.
    - "counts": the counts beside those expected, for `multinomial_test` and `symmetry_test`.
    - "forest": the odds ratios of an analysis, of a test's strata, or of `interactions`.
    - "mosaic": a table, shaded by Pearson residuals from the model tested or from independence.
    - "power": the conditional power of an exact test or of its `randomized_test`; the curves of
      `exact_power`, `exact_sample_size`, `two_step_power` and `two_step_sample_size`.

    >>> import exactab as xt
    >>> from matplotlib.figure import Figure
    >>> ax = plot(xt.fisher_exact([[3, 1], [1, 3]]), ax=Figure().add_subplot())
    >>> [round(70 * bar.get_height()) for bar in ax.containers[0]]
    [1, 16, 36, 16, 1]
    """
    if kind is not None:
        one_of("kind", kind, KINDS)
    if ax is not None and not hasattr(ax, "set_xlabel"):
        raise InputError(f"ax must be one matplotlib Axes; got {type(ax).__name__}.")
    offered = pictures(result)
    if not offered:
        raise InputError(
            f"There is no picture of this {type(result).__name__}. plot takes an analysis, a "
            "result with an odds ratio, real interactions, a power calculation, or a table with "
            f"counts, at most {mosaic.MOST_AXES} axes and {mosaic.MOST_CELLS} cells."
        )
    if kind is not None and kind not in offered:
        choices = ", ".join(map(repr, offered))
        raise InputError(f"kind={kind!r} does not apply to this result. Choose from: {choices}.")
    figure = offered[kind or next(iter(offered))]()
    with default_settings():
        if ax is None:
            from matplotlib import pyplot

            size = style.WIDTH, figure.height
            ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
        figure.draw(ax)
    return ax


def report_figures(subject: Analysis | Interactions) -> list[Figure]:
    """The pictures of an HTML report, the main one first."""
    offered = pictures(subject)
    if "distribution" in offered and len(subject) == 1:
        offered.pop("mosaic", None)
    kinds = dict.fromkeys([*(kind for kind in _FIRST_IN_A_REPORT if kind in offered), *offered])
    return [offered[kind]() for kind in kinds if kind != "power"]


def pictures(subject: object) -> Offered:
    """The kinds that suit a subject."""
    if isinstance(subject, Result):
        return _of_result(subject, _LEVEL)
    if isinstance(subject, Analysis):
        return _of_analysis(subject)
    if isinstance(subject, Table):
        return _mosaic(mosaic.of_table(subject))
    if isinstance(subject, Interactions) and forest.of_interactions(subject).lines:
        return {"forest": lambda: _forest(forest.of_interactions(subject))}
    if isinstance(subject, RandomizedTest):
        return _simple("power", partial(power.draw_conditional, subject))
    if isinstance(subject, ExactPower):
        return _simple("power", partial(exact_power.draw, subject))
    if isinstance(subject, Power | SampleSize):
        return _simple("power", partial(power.draw_two_step, subject))
    return {}


def _of_result(result: Result, level: Fraction) -> Offered:
    offered: Offered = {}
    evidence, solution = result.evidence, solution_of(result)
    for working in evidence.tail, evidence.statistic, evidence.null:
        offered |= PICTURES(result, working, level) or {}
    if isinstance(evidence.tail, ConditionalWorking):
        offered |= _simple("distribution", partial(distribution.draw, result, evidence.tail))
    if result.log_estimate is not None and not is_direct(result.precise.estimator):
        offered |= _simple("pvalue", partial(pvalue.draw, result, level=level))
    if len(forest.strata_of(result)) > 1:
        offered["forest"] = lambda: _forest(forest.of_strata(result, level))
    offered |= {} if "mosaic" in offered else _mosaic(mosaic.of_result(result))
    if solution and solution.distribution is not None:
        ratio = "rate ratio" if result.measure in ("rate", "rate ratio") else "odds ratio"
        offered |= _simple(
            "power", lambda ax: power.draw_conditional(result.randomized_test(1 - level), ax, ratio)
        )
    return offered


def _of_analysis(analysis: Analysis) -> Offered:
    """An analysis with one odds ratio, or with one result, has that result's pictures."""
    estimated = forest.estimated(analysis)
    if len(analysis) == 1:
        return _of_result(analysis[0], analysis.confidence_level)
    offered: Offered = {}
    if len(estimated) == 1:
        offered = _of_result(estimated[0], analysis.confidence_level)
        offered.pop("mosaic", None)
    elif estimated:
        offered["forest"] = lambda: _forest(forest.of_analysis(analysis))
    for position in analysis.leading:
        own = _of_result(analysis[position], analysis.confidence_level)
        offered |= {k: own[k] for k in ("shares", "agreement") if k in own and k not in offered}
    return offered | _mosaic(mosaic.of_table(table) if (table := shown_table(analysis)) else None)


def _simple(kind: str, draw: Callable[[Axes], object], height: float = style.HEIGHT) -> Offered:
    return {kind: partial(Figure, _CAPTIONS[kind], draw, height)}


def _forest(lines: forest.Forest) -> Figure:
    return Figure(_CAPTIONS["forest"], partial(forest.draw, lines), lines.height)


def _mosaic(tiles: mosaic.Mosaic | None) -> Offered:
    if tiles is None or not mosaic.drawable(tiles.table):
        return {}
    return _simple("mosaic", partial(mosaic.draw, tiles), 4.6)
