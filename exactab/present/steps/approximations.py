"""The normal approximation, and the two that Zelen (1972) gives in section 3."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from exactab.inference.statistic import Normal
from exactab.models.approximations import BinomialWorking, Margins, ZelenMoments
from exactab.present.derivation import Step
from exactab.present.document import Block, Formula, grid
from exactab.present.registry import DERIVATION
from exactab.present.steps.referral import referral
from exactab.present.steps.tail import pvalue_recipe
from exactab.present.steps.wording import equals, figure, number, operand, step
from exactab.results.result import Result
from exactab.results.text import pvalue_text

_MOMENTS = r"μ = \frac{t n}{m + n}", r"v = \frac{t m n (m + n − t)}{(m + n)^2 (m + n − 1)}"


def beside(result: Result) -> list[Step]:
    """A step for each of Zelen's approximations, and one that compares them all."""
    steps = []
    for each in result.approximations:
        if parts := DERIVATION(each, each.evidence.tail):
            blocks = tuple(block for part in parts for block in part.blocks)
            steps.append(Step(f"Approximation: {each.title}", blocks))
    if result.approximations:
        every = replace(result, title="this test"), *result.approximations
        rows = ([x.title, pvalue_text(x), x.method] for x in every)
        steps.append(
            step("The p-values compared", grid(["test", "p-value", "method"], rows, (0, 2)))
        )
    return steps


@DERIVATION.of(Normal)
def normal(result: Result, working: Normal) -> list[Step]:
    """The moments, and the normal tail."""
    return [_moments(result, working), referral(result)]


def _moments(result: Result, working: Normal) -> Step:
    zelen = result.evidence.statistic
    mean, variance = "E(T)", r"\text{Var}(T)"
    blocks: list[Block | str] = [
        "The test takes these moments for the statistic T under the hypothesis:"
    ]
    if isinstance(zelen, ZelenMoments) and zelen.interaction:
        blocks = [
            *_margins(zelen.tables),
            "Take the two counts as independent normals. Given their sum, the second, T = s₁, is "
            "normal too, by (3.36):",
        ]
        mean += r" = μ_1 + \frac{v_1 (s_0 + s_1 − μ_0 − μ_1)}{v_0 + v_1}"
        variance += r" = \frac{v_0 v_1}{v_0 + v_1}"
    elif isinstance(zelen, ZelenMoments):
        blocks = [*_margins(zelen.tables), "The statistic T is the sum of the counts s, so"]
        mean, variance = f"{mean} = Σ μ", f"{variance} = Σ v"
    gap = f"{number(working.observed)} − {operand(working.mean)}"
    z = rf"z = \frac{{{gap}}}{{\sqrt{{{number(working.variance)}}}}}"
    return step(
        "The mean and the variance",
        *blocks,
        Formula(f"{mean} {equals(working.mean)}"),
        Formula(f"{variance} {equals(working.variance)}"),
        Formula(f"{z} {equals(result.precise.statistic)}") if working.variance else None,
    )


def _margins(tables: Sequence[Margins]) -> list[Block | str]:
    rows = (
        [str(j), *map(str, each), figure(each.mean), figure(each.variance)]
        for j, each in enumerate(tables)
    )
    return [
        "Each 2x2 table has m and n trials in its rows and t events, s of them in the second row. "
        "With no effect s is hypergeometric, with the mean and variance (3.33):",
        *map(Formula, _MOMENTS),
        grid(["table", "m", "n", "t", "s", "mean μ", "variance v"], rows, ()),
    ]


@DERIVATION.of(BinomialWorking)
def binomial(result: Result, working: BinomialWorking) -> list[Step]:
    """Two binomials, then one."""
    rows = (
        [
            str(j),
            str(table.s),
            *map(figure, (table.mean, table.variance, Fraction(binomial[0]), binomial[1])),
        ]
        for j, (table, binomial) in enumerate(zip(working.tables, working.binomials, strict=True))
    )
    observed, details = working.tables[1].s, result.precise.details
    null = working.solution.hypothesis.odds_ratio / working.odds
    tails = {"less": f"P(B ≤ {observed})", "greater": f"P(B ≥ {observed})"}
    both = f"min(1, 2 {tails['less']}, 2 {tails['greater']})"
    tail = tails.get(str(result.options["alternative"]), both)
    matched = step(
        "Two binomials",
        "Replace each table's hypergeometric count s, of mean μ and variance v, by the binomial "
        "with that mean and nearly that variance, (3.39). Its trials k are rounded:",
        Formula(r"k ≈ \frac{μ^2}{μ − v}"),
        Formula(r"q = \frac{μ}{k}"),
        grid(["table", "s", "mean μ", "variance v", "trials k", "chance q"], rows, ()),
        "The two binomials differ by the odds ratio",
        Formula(rf"ψ = \frac{{q_1 (1 − q_0)}}{{q_0 (1 − q_1)}} {equals(working.psi)}"),
    )
    single = step(
        "One binomial",
        "Given their sum, the second count is hypergeometric again, tilted by ψ. The same matching "
        f"gives it η = {working.eta} trials and the chance π = {figure(working.pi)}. Tilted by ψ, "
        f"and by the null value λ = {figure(null)} of the interaction's odds ratio, it is a "
        "binomial B on η trials with the chance",
        Formula(rf"\frac{{λ ψ π}}{{1 − π + λ ψ π}} {equals(details['probability'])}"),
        Formula(f"p = {tail} {equals(result.precise.pvalue)}"),
        recipes=pvalue_recipe(result),
    )
    return [matched, single]
