"""How often `analyze` claims an effect that is not there.

    python -m tests.benchmarks.conclusions [--times N] [--only TEXT]

Each scenario simulates tables in which some kinds of effect are absent, and the sentences of each
conclusion are searched for claims of those kinds. No kind may be claimed more often than alpha, by
more than chance. The exit status is 1 if one is.
"""

import argparse
import re
import sys
import time
import zlib
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

import exactab as xt

ALPHA = 0.05
CHANCE = 1e-3
"""A count fails if a rate of alpha would reach it less often than this."""

# Each sentence is a claim of the first kind whose pattern it holds, or of none.
CLAIMS = {
    "pooling": r"^Warning: pooling",
    "two-step": r"two-step test.*, rejects",
    "trend": r"(scores|steps|rank on [^,]*), (the data show|the odds|\w+ (rises|falls|is [hl]))",
    "change": r"^Within pairs, (\S+ is (more|less)|the data show)|data show that the frequenc",
    "asymmetry": r"data show that some change",
    "agreement": r"data show (more|less) agreement",
    "subgroup interaction": r"^Where .* interaction is significant \(",
    "subgroup": r"^Where .*(are (higher|lower|associated)|effect of \w+ is sig)|significant where",
    "pair interaction": r"pairs of factors, the data show",
    "interaction": r"(?<!No )interaction is significant \(p|factors interact:|data show an interac",
    "differs": r"^The odds ratio .* differs|data show that the association differs",
    "pair": r"^Given the other .* the data show",
    "odds ratio": r"odds of .* are (higher|lower)|are associated|effect of \w+ is significant",
    "association": r"data show ",
}
INTERACTIONS = ("differs", "interaction", "pair interaction", "subgroup interaction")
EVERY_KIND = tuple(CLAIMS)


class Scenario(NamedTuple):
    name: str
    draw: Callable
    options: dict
    runs: tuple[int, int]
    """How many tables are analysed by the default method, and by large-sample theory."""
    absent: tuple[str, ...] = EVERY_KIND


def claims(analysis):
    """The kinds of effect that a conclusion claims, and "open" if it leaves a question so."""
    found = set()
    for sentence in analysis.conclusion:
        stated = re.sub(r"[Nn]o interaction is significant", "", sentence)
        found.add(next((kind for kind, words in CLAIMS.items() if re.search(words, stated)), None))
        found.add("open" if " is open" in sentence else None)
    return found - {None}


def flat(mean, *shape):
    return lambda rng: rng.poisson(mean, shape)


def uneven(mean, *shape):
    """Independent axes whose levels differ severalfold in frequency."""

    def draw(rng):
        means = np.ones(())
        for size in shape:
            means = np.multiply.outer(means, np.geomspace(1, 4, size))
        return rng.poisson(mean * means / means.mean())

    return draw


def doses(mean):
    levels = {"dose": [0, 1, 2, 5, 20], "ill": ["no", "yes"]}
    return lambda rng: xt.Table(uneven(mean, 5, 2)(rng)[::-1], levels)


def strata(count, size, log_ratio=0.0, spread=1.0):
    """Two equal arms in each stratum, whose own risk varies."""

    def draw(rng):
        logits = rng.normal(0, spread, (count, 1)) + np.array([0, log_ratio])
        events = rng.binomial(size, 1 / (1 + np.exp(-logits)))
        return np.stack([size - events, events], axis=-1)

    return draw


def factorial(factors, size, effect=0.0, alike=1.0):
    """A response with main effects only. The first two factors agree `alike` to 1."""

    def draw(rng):
        levels = np.indices((2,) * factors)
        trials = rng.poisson(size * np.where(levels[0] == levels[1], 1, 1 / alike))
        events = rng.binomial(trials, 1 / (1 + np.exp(1 - effect * levels.sum(axis=0))))
        return np.stack([trials - events, events], axis=-1)

    return draw


def agreeing(total, size, occasions=2):
    """Subjects who keep their own level half the time, and otherwise draw one afresh."""

    def draw(rng):
        own = rng.integers(size, size=(total, 1))
        afresh = rng.integers(size, size=(total, occasions))
        counts = np.zeros((size,) * occasions, int)
        np.add.at(counts, tuple(np.where(rng.random(afresh.shape) < 0.5, own, afresh).T), 1)
        return counts

    return draw


CHANGES = ("change", "asymmetry", "trend")
PAIRED, GRADED, BOTH = {"paired": True}, {"ordered": -1}, {"ordered": [-2, -1]}
BY_FIRST, LAST = {"strata": 0}, {"response": -1}
SCENARIOS = [
    Scenario("one variable, sparse", flat(1.5, 5), {}, (100, 200)),
    Scenario("one variable, dense", flat(15, 4), {}, (100, 200)),
    Scenario("2x2, sparse", uneven(3, 2, 2), {}, (10, 40)),
    Scenario("2x2, dense", uneven(40, 2, 2), {}, (10, 60)),
    Scenario("r x c, sparse", uneven(1.2, 4, 4), {}, (60, 200)),
    Scenario("r x c, dense", flat(12, 3, 3), {}, (40, 200)),
    Scenario("doses, sparse", doses(2.5), {}, (60, 200)),
    Scenario("doses, dense", doses(25), {}, (20, 200)),
    Scenario("50 matched pairs", strata(50, 1), BY_FIRST, (40, 60)),
    Scenario("2x2 strata, sparse", strata(8, 3), BY_FIRST, (40, 60)),
    Scenario("2x2 strata, dense", strata(3, 50), BY_FIRST, (40, 100)),
    Scenario("200 2x2 strata of 24", strata(200, 12, spread=0.1), BY_FIRST, (0, 10)),
    Scenario("one odds ratio, sparse", strata(8, 4, 1.0), BY_FIRST, (40, 60), INTERACTIONS),
    Scenario("one odds ratio, dense", strata(3, 60, 1.0), BY_FIRST, (20, 100), INTERACTIONS),
    Scenario("40 3x3 strata, sparse", flat(1.2, 40, 3, 3), BY_FIRST, (2, 20)),
    Scenario("3 2x3 strata, sparse", flat(2, 3, 2, 3), BY_FIRST, (40, 60)),
    Scenario("3x3 strata, dense", flat(25, 3, 3, 3), BY_FIRST, (1, 100)),
    Scenario("step-down, sparse", factorial(3, 4), LAST, (40, 10)),
    Scenario("step-down, dense", factorial(3, 40), LAST, (20, 50)),
    Scenario("step-down, 4 factors", factorial(4, 8), LAST, (5, 5)),
    Scenario("step-down, confounded", factorial(3, 40, alike=20), LAST, (20, 40)),
    Scenario("step-down, main effects", factorial(3, 30, 0.7), LAST, (20, 50), INTERACTIONS),
    Scenario("7 factors", factorial(7, 2), LAST, (1, 0)),
    Scenario("a response, sparse", flat(1.5, 3, 2, 2, 2), LAST, (20, 60)),
    Scenario("a response, dense", flat(25, 3, 2, 2, 2), LAST, (1, 100)),
    Scenario("no response, sparse", flat(1, 3, 3, 2), {}, (30, 60)),
    Scenario("no response, dense", flat(25, 2, 2, 2, 2), {}, (0, 100)),
    Scenario("pairs, sparse", agreeing(16, 2), PAIRED, (60, 100), CHANGES),
    Scenario("pairs, dense", agreeing(150, 2), PAIRED, (20, 100), CHANGES),
    Scenario("unrelated pairs, sparse", flat(2, 3, 3), PAIRED, (30, 100)),
    Scenario("unrelated pairs, dense", flat(20, 3, 3), PAIRED | GRADED, (2, 100)),
    Scenario("graded pairs, sparse", agreeing(20, 4), PAIRED | GRADED, (20, 100), CHANGES),
    Scenario("three occasions, sparse", agreeing(12, 2, 3), PAIRED, (60, 100), CHANGES),
    Scenario("three occasions, dense", agreeing(80, 2, 3), PAIRED, (20, 100), CHANGES),
    Scenario("two groups by rank, sparse", uneven(2, 2, 4), GRADED, (60, 100)),
    Scenario("two groups by rank, dense", uneven(20, 2, 4), GRADED, (20, 100)),
    Scenario("three groups by rank, sparse", uneven(2, 3, 3), GRADED, (40, 100)),
    Scenario("three groups by rank, dense", uneven(20, 3, 3), GRADED, (2, 100)),
    Scenario("both ordered, sparse", uneven(2, 3, 3), BOTH, (40, 100)),
    Scenario("both ordered, dense", uneven(20, 3, 3), BOTH, (2, 100)),
    Scenario("ordered in strata, sparse", flat(1, 3, 3, 3), BY_FIRST | GRADED, (20, 60)),
    Scenario("ordered in strata, dense", flat(15, 3, 3, 3), BY_FIRST | BOTH, (0, 60)),
    Scenario("an ordered response", flat(2, 2, 2, 3), LAST | GRADED, (30, 60)),
]


def simulate(scenario, method, runs):
    """How many of `runs` conclusions make each kind of claim."""
    rng, tally = np.random.default_rng(zlib.crc32(scenario.name.encode())), Counter()
    for _ in range(runs):
        while not np.any(table := scenario.draw(rng)):
            pass
        tally.update(claims(xt.analyze(table, alpha=ALPHA, method=method, **scenario.options)))
    return tally


def excessive(scenario, tally, runs):
    """The kinds of false claim that were made too often for chance."""
    return [x for x in scenario.absent if stats.binom.sf(tally[x] - 1, runs, ALPHA) < CHANCE]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--times", type=float, default=1, help="multiply the number of tables")
    parser.add_argument("--only", default="", help="run the rows whose name and method hold this")
    asked, failed, false, chances = parser.parse_args(), False, Counter(), Counter()
    print(
        "| Scenario | Method | Tables | False claims | Left open | Seconds |\n" + "|---" * 6 + "|"
    )
    for scenario in SCENARIOS:
        for method, usual in zip(("auto", "asymptotic"), scenario.runs, strict=True):
            runs, start = round(usual * asked.times), time.process_time()
            if runs and asked.only in f"{scenario.name} {method}":
                tally = simulate(scenario, method, runs)
                over = excessive(scenario, tally, runs)
                failed |= bool(over)
                made = {kind: tally[kind] for kind in scenario.absent if tally[kind]}
                false[method] += max(made.values(), default=0)
                chances[method] += runs
                rates = (f"{x} {n / runs:.1%}{' TOO MANY' * (x in over)}" for x, n in made.items())
                cells = scenario.name, method, runs, ", ".join(rates) or "none"
                spent = f"{tally['open'] / runs:.0%} | {time.process_time() - start:.1f}"
                print(f"| {' | '.join(map(str, cells))} | {spent} |", flush=True)
    for method, runs in chances.items():
        print(f"{method}: each row's commonest false claim, in {false[method]} of {runs} tables")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
