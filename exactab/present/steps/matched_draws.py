"""How weighted draws of a regression's outcomes gave a p-value."""

import numpy as np

from exactab.inference.rungs.linear_importance import MatchedDraws
from exactab.numeric.convert import to_number
from exactab.numeric.precision import context
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.registry import DERIVATION
from exactab.present.steps.tail import Outcomes, ordering_of, pvalue_recipe, tail_step
from exactab.present.steps.wording import exact_figure, number, step
from exactab.results.result import Result
from exactab.results.text import number_text

_JOINT_SCORE = (
    "The tail is every outcome whose score statistic, (t − mean)′ V⁻ (t − mean), is at least the "
    "observed one's. The mean and the covariance V are estimated from the same draws."
)


@DERIVATION.of(MatchedDraws)
def matched_draws(result: Result, working: MatchedDraws) -> list[Step]:
    """The draws, the distribution that they estimate, and its tail."""
    return [_draws(result, working), _tail(result, working), _pvalue(result, working)]


def _draws(result: Result, working: MatchedDraws) -> Step:
    sampled = working.sampled
    return step(
        "The draws",
        "Let c(t) be the total weight of the outcomes that keep the other statistics as observed "
        "and give the tested ones the value t. Under a model with the tested coefficients at β, "
        "the chance of such an outcome is a known multiple of",
        Formula(r"c(t) exp(β t)"),
        "So counts drawn from that model estimate c(t) without bias. Groups of rows are drawn "
        "apart, and are paired wherever their statistics add up to the observed ones.",
        f"Here β took {sampled.tilts:,} value{'s' * (sampled.tilts > 1)}, which put the draws "
        "about the null mean and the values that decide the result. "
        + (
            "The outcomes were few enough to list, so nothing was left to chance."
            if sampled.complete
            else f"There were {result.samples:,} draws (seed {result.seed}), in "
            f"{sampled.weights.batches} independent batches for each β."
        ),
    )


def _tail(result: Result, working: MatchedDraws) -> Step:
    weights, sampled = working.sampled.weights, working.sampled
    logs = weights.logs + working.sampler.null @ weights.places
    logs -= np.logaddexp.reduce(logs)

    def change(i: int) -> str:
        pairs = zip(weights.scores[:, i].tolist(), working.units, strict=True)
        return ", ".join(exact_figure(score * unit) for score, unit in pairs)

    columns = {
        "t less the observed": change,
        "estimated probability": lambda i: number_text(to_number(context(5).exp(logs[i])), 3),
    }
    joint = len(working.units) > 1 and ordering_of(result) == "score"
    outcomes = Outcomes(sampled.tail.halves, weights.observed, columns)
    return tail_step(result, outcomes, rule=_JOINT_SCORE if joint else None)


def _pvalue(result: Result, working: MatchedDraws) -> Step:
    share = r"min(1, 2 · P(\text{tail}))" if ordering_of(result) == "central" else r"P(\text{tail})"
    return step(
        "The p-value",
        "The p-value is the estimated probability of the tail under the null hypothesis:",
        Formula(f"p = {share} ≈ {number(result.precise.pvalue)}"),
        None
        if working.sampled.complete
        else "Giving the batches random weights, and finding the tail afresh each time, shows a "
        f"standard error of {number_text(result.precise.standard_error, 2)}.",
        recipes=pvalue_recipe(result),
    )
