"""The null models that shuffle subjects or their responses, and the tails found on them."""

from collections.abc import Callable

import numpy as np

from exactab.engine.solution import ExactSolution, Solution
from exactab.inference.nulls.concordance import Concordance, PermutationLaw
from exactab.inference.nulls.constrained import ConstrainedTables
from exactab.inference.nulls.exchanges import (
    Exchanges,
    FacingCells,
    ShuffledOccasions,
    SwappedPairs,
)
from exactab.inference.nulls.model import NullModel
from exactab.inference.nulls.reference_set import WeighedTail
from exactab.inference.nulls.scored_tables import ScoredTables, ScoredTail
from exactab.numeric.precision import context
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.registry import DERIVATION
from exactab.present.steps.reference_set import added_tail, model_step
from exactab.present.steps.tail import Outcomes, midp_sentence, ordering_of, pvalue_step, tail_step
from exactab.present.steps.wording import (
    DIGITS,
    cell_name,
    equals,
    exact_figure,
    figure,
    power,
    series,
    shortened,
    step,
)
from exactab.present.workings import null_of
from exactab.results.result import Result
from exactab.results.text import interval_text

_RULES = {
    "probability": "The tail is every value of {} that is no likelier than the observed one.",
    "blaker": "The tail runs outward from the observed value of {}, and takes in the largest "
    "opposite tail that is no more probable.",
    "less": "The tail is every outcome whose {} is at most the observed one.",
    "greater": "The tail is every outcome whose {} is at least the observed one.",
    "score": "The tail is every outcome whose {} is at least as far from the null mean.",
    "central": "Of the two tails of {} that run outward from its observed value, the central rule "
    "takes the less probable and doubles it, up to 1.",
}


def fixed_margins(result: Result, null: NullModel) -> list[Step]:
    """Both margins are fixed."""
    several = null.strata is not None and len(null.strata.counts) > 1
    return [
        step(
            "The model",
            "Under the null hypothesis a subject's column does not depend on its row. Given the "
            "row totals r and the column totals c, every way to deal the N subjects' columns out "
            "to them is then as likely as any other, and a table of counts n has the probability",
            Formula(r"\frac{Π r! Π c!}{N! Π n!}"),
            "This holds in each stratum, and the strata are independent." * several,
        )
    ]


DERIVATION.of(Concordance)(fixed_margins)
DERIVATION.of(ScoredTables)(fixed_margins)


@DERIVATION.of(ScoredTail)
def scored_tail(result: Result, working: ScoredTail) -> list[Step]:
    """The generating function of the total score, its distribution, and the estimate."""
    null = null_of(result, ScoredTables)
    rows = np.argwhere(null.strata.counts.any(axis=2)).tolist()

    def factor(position: int) -> str:
        k, i = rows[position]
        counts, scores = null.strata.counts[k], null.scores[k, i]
        columns, first = np.flatnonzero(counts.any(axis=0)), k * len(scores) + 1

        def term(n: int) -> str:
            return f"ζ_{{{first + columns[n]}}} {power('ψ', scores[columns[n]])}".strip()

        return power(f"({series(len(columns), term, most=6)})", int(counts[i].sum()))

    function = step(
        "The generating function",
        "Give each column a variable ζ. A subject contributes its column's, times ψ to the power "
        "of what its cell adds to T. With a factor for each row,",
        Formula(f"φ = {series(len(rows), factor, '', 6) if rows else 1}"),
        "Keep the terms in which each ζ has its column's total for an exponent. The coefficient of "
        "each power of ψ then counts the deals that give that value of T. With ψ as an odds ratio, "
        "each value's probability is in proportion to its term, and the null hypothesis is "
        f"ψ = {exact_figure(working.solution.hypothesis.odds_ratio)}.",
    )
    return [function, *listed_values(result, working.solution, "T"), *estimate_steps(result)]


def estimate_steps(result: Result) -> list[Step]:
    """The estimate, and the interval that inverts the test."""
    # The interval of a vast table can take far longer than its test, so it is left to the report.
    if result.arithmetic != "exact" or result.precise.estimate is None:
        return []
    spanned = f"the values of the {result.measure}"
    if result.measure == "kappa":
        spanned = "kappa's means, given the margins, at the values of ψ"
    said = (
        f"The estimate is {figure(result.precise.estimate)} ({result.estimate_label}). The 95% "
        f"interval spans {spanned} at which the same rule gives a p-value above 0.05: "
        f"{interval_text(result)}."
    )
    return [step("The estimate and its interval", said)]


@DERIVATION.of(FacingCells)
def facing_cells(result: Result, null: FacingCells) -> list[Step]:
    """Each pair of cells is a fair binomial."""
    said = (
        "Under the null hypothesis a change from one level to another is as likely as the change "
        "back. Hold fixed the number of changes between each two levels. The number that go one "
        "way is then binomial with a chance of one half, independently of the rest."
    )
    return [step("The model", said)]


@DERIVATION.of(SwappedPairs)
def swapped_pairs(result: Result, null: SwappedPairs) -> list[Step]:
    """Each pair's two responses may trade places."""

    def factor(k: int) -> str:
        vector = null.vectors[null.orbits[k][0]]
        to, start = (f"ζ_{{{int(level) + 1}}}" for level in (vector.argmax(), vector.argmin()))
        return power(f"({to}/{start} + {start}/{to})", null.sizes[k])

    return _exchanges(
        null,
        "Under the null hypothesis a pair's two responses are as likely in one order as in the "
        "other. Pairs whose responses are the same tell nothing.",
        "Give each level a variable ζ. A pair contributes its second level's over its first's:",
        series(len(null.orbits), factor, ""),
    )


@DERIVATION.of(ShuffledOccasions)
def shuffled_occasions(result: Result, null: ShuffledOccasions) -> list[Step]:
    """Each subject's events may fall on any of the occasions."""

    def factor(k: int) -> str:
        return power(f"e_{{{null.vectors[null.orbits[k][0]].sum()}}}", null.sizes[k])

    return _exchanges(
        null,
        "Under the null hypothesis a subject's events are as likely on any occasions as on any "
        "others. Subjects with all events or none tell nothing.",
        "Give each occasion a variable ζ. A subject with t events contributes eₜ, the sum of the "
        "products of t different ζs:",
        series(len(null.orbits), factor, ""),
    )


def _exchanges(null: Exchanges, hypothesis: str, variables: str, product: str) -> list[Step]:
    def row(k: int) -> list[str]:
        return [
            cell_name(null.table, null.orbits[k][0]),
            str(len(null.orbits[k])),
            str(null.sizes[k]),
        ]

    header = ["responses, in any order", "orders", "subjects"]
    if not null.orbits:
        return [step("The model", hypothesis)]
    return [
        step("The model", hypothesis, shortened(header, len(null.orbits), row)),
        step(
            "The generating function",
            variables,
            Formula(f"φ = {product}"),
            "Multiplied out, each term's exponents are totals over the subjects, and its "
            "coefficient counts the equally likely outcomes that give them.",
        ),
    ]


@DERIVATION.of(ConstrainedTables)
def constrained_tables(result: Result, null: ConstrainedTables) -> list[Step]:
    """The margins, then the structural zeros and the covariates."""
    structure, counts = null.structure, null.table.counts
    zeros = np.flatnonzero(~structure.allowed)
    totals = [figure((each * counts).sum()) for each in structure.covariates]
    return [
        model_step(null.table, null.fit.margins),
        step(
            "The structure",
            "These cells can hold no count:" if len(zeros) else None,
            shortened(
                [", ".join(null.table.names)],
                len(zeros),
                lambda i: [cell_name(null.table, zeros[i])],
            )
            if len(zeros)
            else None,
            "Each covariate x adds a factor exp(β x), with a β of its own. Scaled to whole numbers "
            f"from 0, the covariates have the totals Σ x n = {', '.join(totals)}."
            if totals
            else None,
            "Holding every total at its observed value removes all the unknown parameters. Each "
            "table that is left has a probability in proportion to",
            Formula(r"\frac{1}{Π n!}"),
        ),
    ]


@DERIVATION.of(WeighedTail)
def weighed_tail(result: Result, working: WeighedTail) -> list[Step]:
    """The probabilities beyond the data and tied with them."""
    tail, rule = working.tail, rule_sentence(result, result.statistic_name)
    if result.options.get("statistic") == "probability":
        rule = "The tail is every outcome that is no likelier than the observed one."
    found = step(
        "The tail",
        rule,
        midp_sentence(result),
        "Its outcomes are weighed in bundles, and are not listed.",
        Formula(rf"P(\text{{beyond the data}}) {equals(tail.beyond)}"),
        Formula(rf"P(\text{{tied with them}}) {equals(tail.tied)}"),
    )
    return [found, added_tail(result, tail, None)]


@DERIVATION.of(PermutationLaw)
def permutation_law(result: Result, working: PermutationLaw) -> list[Step]:
    """Each value of the statistic with its probability."""
    return listed_values(result, working.solution, result.statistic_name)


def rule_sentence(result: Result, name: str) -> str:
    """Which values of a statistic make up the tail."""
    return _RULES[ordering_of(result) if "alternative" in result.options else "greater"].format(
        name
    )


def listed_values(result: Result, solution: Solution, name: str) -> list[Step]:
    """The tail among a statistic's values, and its probability."""
    values, logs = solution.null_probabilities()
    observed = float(solution.hypothesis.score * solution.hypothesis.unit)
    columns: dict[str, Callable[[int], str]] = {
        name: lambda i: f"{values[i]:.15g}",
        "probability": lambda i: figure(context(DIGITS).exp(float(logs[i]))),
    }
    outcomes = Outcomes(solution.halves, int(np.abs(values - observed).argmin()), columns)
    rule = rule_sentence(result, name)
    plain = solution.hypothesis.odds_ratio == 1
    weights = solution.lattice.weights if isinstance(solution, ExactSolution) and plain else None
    return [tail_step(result, outcomes, rule=rule), pvalue_step(result, solution.halves, weights)]
