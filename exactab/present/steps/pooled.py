"""Short derivations of the large-sample statistics that pool strata or partition X²."""

from exactab.inference.statistics.pooled_cells import PooledCells
from exactab.inference.statistics.stratum_ratios import StratumEstimates
from exactab.methods.multiway.lancaster import LancasterParts
from exactab.methods.stratified.breslow_day import BreslowDay
from exactab.methods.stratified.pooled import MantelHaenszel
from exactab.methods.two_way.homogeneity import Binomials
from exactab.methods.two_way.partition import Collapsed
from exactab.present.derivation import Step
from exactab.present.document import Formula, grid
from exactab.present.registry import DERIVATION
from exactab.present.steps.wording import (
    equals,
    figure,
    fitted_cells,
    layer_cell_name,
    number,
    operand,
    shortened,
    step,
)
from exactab.results.result import Result


@DERIVATION.of(StratumEstimates)
def weighted(result: Result, working: StratumEstimates) -> list[Step]:
    """Woolf's and Goodman's comparisons of the strata, and Woolf's estimate."""
    logs, estimating = working.scale == "log", working.estimating

    def row(k: int) -> list[str]:
        return [working.labels[k], figure(working.estimates[k]), figure(working.variances[k])]

    given = not estimating and "odds_ratio" in result.options
    centre = "c" if given else r"c = \frac{Σ d/v}{Σ 1/v}"
    strata = step(
        "Each stratum",
        f"Let d be a stratum's {'log ' * logs}odds ratio. In large samples its variance v is "
        f"{'' if logs else 'd² times '}the sum of the reciprocals of its four counts.",
        shortened(["stratum", "d", "variance v"], len(working.labels), row),
        "The hypothesis gives the centre:" if given else "The centre is their weighted mean:",
        Formula(f"{centre} {equals(working.centre)}"),
    )
    if estimating:
        return [
            strata,
            *_standardised(result, "The estimate is exp(c), and c has variance 1 / Σ (1/v)."),
        ]
    form = rf"X^2 = Σ \frac{{(d − c)^2}}{{v}} {equals(result.precise.statistic)}"
    return [strata, step("The statistic", Formula(form))]


@DERIVATION.of(MantelHaenszel)
def mantel_haenszel(result: Result, working: MantelHaenszel) -> list[Step]:
    """The ratio of two sums over the strata."""

    def row(k: int) -> list[str]:
        return [working.labels[k], figure(working.above[k]), figure(working.below[k])]

    estimate = step(
        "The estimate",
        "Each stratum has the cells a, b in its first row and c, d in its second, and the total n.",
        shortened(["stratum", "ad/n", "bc/n"], len(working.labels), row),
        Formula(rf"ψ = \frac{{Σ a d/n}}{{Σ b c/n}} {equals(result.precise.estimate)}"),
    )
    said = "The variance of its logarithm is that of Robins, Breslow & Greenland (1986)."
    return [estimate, *_standardised(result, said)]


def _standardised(result: Result, said: str) -> list[Step]:
    precise = result.precise
    if precise.statistic is None:
        return []
    null = result.options.get("odds_ratio", 1)
    gap = number(precise.log_estimate) + (f" − log {operand(null)}" if null != 1 else "")
    z = rf"z = \frac{{{gap}}}{{\sqrt{{{number(precise.details['log_variance'])}}}}}"
    return [step("The statistic", said, Formula(f"{z} {equals(precise.statistic)}"))]


@DERIVATION.of(BreslowDay)
def breslow_day(result: Result, working: BreslowDay) -> list[Step]:
    """Each stratum's departure from the Mantel-Haenszel fit."""
    if not working.variances:
        return []

    def row(k: int) -> list[str]:
        figures = working.expected[k, 0, 0], working.departures[k], working.variances[k]
        return [str(k + 1), *map(figure, figures)]

    tarone = r" − \frac{(Σ e)^2}{Σ v}" if result.options.get("correction") else ""
    return [
        step(
            "The statistic",
            "Fit each informative stratum to its margins and to the Mantel-Haenszel odds ratio, "
            f"{figure(working.odds_ratio)}. Let e be its first count less the fitted one, and 1/v "
            "the sum of the reciprocals of its four fitted counts.",
            shortened(["stratum", "fitted", "e", "variance v"], len(working.variances), row, ()),
            Formula(rf"X^2 = Σ \frac{{e^2}}{{v}}{tarone} {equals(working.statistic)}"),
        )
    ]


@DERIVATION.of(PooledCells)
def summed_strata(result: Result, working: PooledCells) -> list[Step]:
    """The Cochran-Mantel-Haenszel statistic."""
    if not result.df:
        return []
    shape = (1, *working.observed.shape)
    cells = fitted_cells(
        "row and column",
        lambda i: layer_cell_name((), shape, i),
        working.observed,
        working.expected,
        False,
    )
    said = (
        "Let e be n − m in the cells outside the last row and column, and V its covariance matrix, "
        "summed over the strata:"
    )
    form = "e′ V^{−1} e"
    if shape == (1, 2, 2):
        corrected = ", moved one half toward the hypothesis" * bool(
            result.options.get("correction")
        )
        said = (
            f"Let e be n − m in the first cell{corrected}. Divide by its variance, summed likewise:"
        )
        form = rf"\frac{{e^2}}{{{number(working.covariance[0, 0])}}}"
    return [
        step(
            "The statistic",
            "Sum over the strata both the counts and their expectations under independence.",
            cells,
            said,
            Formula(f"X^2 = {form} {equals(result.precise.statistic)}"),
        )
    ]


@DERIVATION.of(Binomials)
def binomials(result: Result, working: Binomials) -> list[Step]:
    """Binomial samples, set against one probability."""
    chance = working.probability

    def row(k: int) -> list[str]:
        trials = working.trials[k]
        return [str(k + 1), str(working.events[k]), str(trials), figure(trials * chance)]

    source = "that of the hypothesis" if "probability" in result.options else "the pooled share"
    form = r"X^2 = Σ \frac{(x − n θ)^2}{n θ (1 − θ)}" if result.df else "X^2"
    return [
        step(
            "The statistic",
            f"Each sample has x events in n trials. The chance θ is {source}, {figure(chance)}.",
            shortened(["sample", "x", "n", "n θ"], len(working.trials), row, ()),
            Formula(f"{form} {equals(result.precise.statistic)}"),
        )
    ]


@DERIVATION.of(LancasterParts)
def lancaster(result: Result, working: LancasterParts) -> list[Step]:
    """The whole X², less the lower interactions."""
    parts = list(working.pearson.items())
    return [
        step(
            "The statistic",
            "Take Pearson's X² for mutual independence in the whole table and in each margin.",
            shortened(["axes", "X²"], len(parts), lambda k: [parts[k][0], figure(parts[k][1])]),
            "From the whole table's, subtract those with one axis fewer, add any with two fewer, "
            "and so on:",
            Formula(f"X^2 {equals(result.precise.statistic)}"),
        )
    ]


@DERIVATION.of(Collapsed)
def component(result: Result, working: Collapsed) -> list[Step]:
    """One part of the Lancaster-Kimball partition."""
    names = "earlier rows", "this row"
    rows = ([name, *map(str, row)] for name, row in zip(names, working.counts, strict=True))
    return [
        step(
            "The statistic",
            "Pool the earlier rows, and the earlier columns, into a 2x2 table.",
            grid(["", "earlier columns", "this column"], rows, words=[0]),
            "Kimball's (1954) formula weighs its contrast by the whole table's margins:",
            Formula(f"X^2 {equals(result.precise.statistic)}"),
        )
    ]
