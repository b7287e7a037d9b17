"""The derivations of tests against known chances or a known rate."""

from exactab.inference.nulls.binomial import BinomialTail, KnownChance
from exactab.inference.nulls.multinomial import KnownChances
from exactab.inference.nulls.poisson_count import KnownRate, PoissonTail
from exactab.present.derivation import Step
from exactab.present.document import Formula
from exactab.present.registry import DERIVATION
from exactab.present.steps.permutations import estimate_steps, listed_values, rule_sentence
from exactab.present.steps.tail import midp_sentence, ordering_of, pvalue_recipe
from exactab.present.steps.wording import equals, figure, number, power, rational, series, step
from exactab.results.result import Result


@DERIVATION.of(KnownChance)
def known_chance(result: Result, null: KnownChance) -> list[Step]:
    """The binomial law."""
    p, q, n = rational(null.chance), rational(1 - null.chance), null.trials
    return [
        step(
            "The model",
            f"Each of the {n:,} trials is an event with the same chance, independently of the "
            "others. Under the null hypothesis the number of events T has the generating function",
            Formula(f"φ = {power(f'({q} + {p} ζ)', n)}"),
            "Its coefficients are the binomial probabilities:",
            Formula(rf"P(T = t) = \binom{{{n}}}{{t}} ({p})^t ({q})^{{{n} − t}}"),
            f"Here T is {null.events:,}.",
        )
    ]


@DERIVATION.of(BinomialTail)
def binomial_tail(result: Result, working: BinomialTail) -> list[Step]:
    """The outcomes, their sum, and the interval."""
    return listed_values(result, working.solution, "T") + estimate_steps(result)


@DERIVATION.of(KnownChances)
def known_chances(result: Result, null: KnownChances) -> list[Step]:
    """The multinomial law."""
    odds, total = null.sample.odds, int(null.sample.counts.sum())
    added = series(len(odds), lambda j: f"{number(odds[j])} ζ_{{{j + 1}}}".removeprefix("1 "))
    return [
        step(
            "The model",
            f"Each of the {total:,} subjects falls in a level independently, with chances in a "
            "known ratio. Give each level a variable ζ. An outcome's probability is then in "
            "proportion to the coefficient of the term that has its counts for exponents, in",
            Formula(f"φ = {power(f'({added})', total) or 1}"),
        )
    ]


@DERIVATION.of(KnownRate)
def known_rate(result: Result, null: KnownRate) -> list[Step]:
    """The Poisson law."""
    return [
        step(
            "The model",
            "The number of events T is Poisson. Under the null hypothesis its mean is the rate "
            "times the exposure:",
            Formula(f"μ = {number(null.rate)} × {number(null.exposure)} {equals(null.mean)}"),
            Formula(r"P(T = t) = \frac{exp(−μ) μ^t}{t!}"),
            f"Here T is {figure(null.events)}.",
        )
    ]


@DERIVATION.of(PoissonTail)
def poisson_tail(result: Result, working: PoissonTail) -> list[Step]:
    """The counts in the tail, and their probability."""
    (low, high, _), halved = working.cuts, working.cuts.halved(working.rule)
    parts = [f"P(T ≤ {low})"] * (low >= 0) + [f"P(T ≥ {high})"] * (high is not None)
    tail = " + ".join(parts) + "".join(f" − P(T = {each})/2" for each in halved)
    if ordering_of(result) == "central":
        tail = f"min(1, 2 ({tail}))"
    total = Formula(f"p = {tail} {equals(result.precise.pvalue)}")
    said = rule_sentence(result, "T"), midp_sentence(result)
    return [
        step("The p-value", *said, total, recipes=pvalue_recipe(result)),
        *estimate_steps(result),
    ]
