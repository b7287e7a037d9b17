"""The derivation of a p-value from weighted draws of tables."""

from exactab.engine.importance.tail import SampledTail
from exactab.inference.rungs.table_importance import WeightedTables
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.registry import DERIVATION
from exactab.present.steps.tail import midp_sentence, pvalue_recipe
from exactab.present.steps.wording import equals, number, step
from exactab.results.result import Result
from exactab.results.text import number_text

_SCORES = {
    "probability": ("no likelier than", "−log P"),
    "pearson": ("with X² at least as large as", "X²/2"),
    "deviance": ("with G² at least as large as", "G²/2"),
}
_ANY_OTHER = ("with a statistic at least as large as", "−log P")


@DERIVATION.of(WeightedTables)
def weighted_tables(result: Result, working: WeightedTables) -> list[Step]:
    """The tail, how draws were aimed at it, and the estimate or the limit that they led to."""
    order, score = _SCORES[working.ordering.name] if working.ordering else _ANY_OTHER
    tail = working.tail
    return [
        step(
            "The tail",
            "Given the totals, a table's probability P is proportional to 1 over the product of "
            f"the factorials of its counts. The tail is every table {order} the observed one.",
            midp_sentence(result),
        ),
        step(
            "Weighted draws",
            *_aim(tail, score),
            f"The {tail.draws:,} tables (seed {result.seed}) were drawn a cell at a time, each "
            "cell with an eye to what the others must add up to. A table's weight is its "
            "probability P over the chance Q of drawing it, so whatever Q is,",
            Formula(r"p = \text{the mean of } \frac{P}{Q} \text{, counting 0 outside the tail}"),
            "P has no closed form here, or the tail is a large share of it, so the weight of all "
            "tables was estimated too, and divides that of the tail."
            if tail.total_drawn
            else None,
            "The weights in the tail are as even as those of "
            f"{round(tail.effective_size):,} equal draws: the effective sample size.",
        ),
        _estimate(result, tail) if tail.trusted else _limit(result),
    ]


def _aim(tail: SampledTail, score: str) -> list[str | Formula]:
    if not any(tail.strengths):
        return ["The draws follow the null distribution as nearly as they can."]
    strength, parts = number_text(tail.strengths[0], 4), len(tail.strengths)
    said = f"The tilt λ = {strength} makes tables like the observed one common."
    if parts > 1:
        said = (
            f"The tail can be reached in different ways, so it was cut into regions, and {parts} "
            f"were drawn from, each under its own tilt. The heaviest has λ = {strength}."
        )
    return [
        f"Plain draws would seldom reach the tail. With S = {score}, these aim instead for",
        Formula("Q ∝ P e^{λ S}"),
        said,
    ]


def _estimate(result: Result, tail: SampledTail) -> Step:
    return step(
        "The p-value",
        f"The draws fall into {tail.replicates} independent groups. Their mean is the estimate, "
        f"and their spread gives its standard error, {tail.relative_error:.1%} of it:",
        Formula(f"p {equals(result.precise.pvalue)} ± {number(result.precise.standard_error)}"),
        recipes=pvalue_recipe(result),
    )


def _limit(result: Result) -> Step:
    return step(
        "An upper limit",
        "These draws cannot give an estimate that deserves trust. But in the tail S is at least "
        "its observed value s, so by Chernoff's inequality, for any λ from 0 up,",
        Formula("p ≤ E e^{λ (S − s)}"),
        "That mean is at most a product with one short sum for each cell, which proves",
        Formula(f"p ≤ {number(result.precise.pvalue)}"),
        recipes=pvalue_recipe(result),
    )
