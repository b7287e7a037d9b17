"""Tests of one statistic past the network: python -m tests.benchmarks.torus [NAME ...].

Each line has the CPU time of the p-value, then that of the estimate and the 95% interval.
"""

import sys
import time
from functools import partial

import numpy as np

import exactab as xt
from tests.benchmarks.data import real_problems


def factorial(factors, trials, effect, **options):
    """A main effect, with `trials` in each cell and the others' effects drawn at random."""
    generator = np.random.default_rng(0)
    slopes = np.append(effect, generator.normal(0, 0.3, factors - 1))
    logits = np.tensordot(slopes, np.indices([2] * factors), 1) - 0.3
    events = generator.binomial(trials, 1 / (1 + np.exp(-logits)))
    return partial(xt.Factorial(np.stack([trials - events, events], -1)).test, "A", **options)


def trend(trials, **options):
    events = np.random.default_rng(0).binomial(trials, np.linspace(0.38, 0.42, 5))
    return partial(xt.trend_test, [trials - events, events], **options)


def problems():
    for arithmetic in "float", "auto":
        options = {"arithmetic": arithmetic}
        yield f"2^4, 10^6 a cell, {arithmetic}", factorial(4, 10**6, 0.003, **options)
        yield f"2^4, 10^6 a cell, deep, {arithmetic}", factorial(4, 10**6, 0.3, **options)
        yield f"2^5, 10 a cell, {arithmetic}", factorial(5, 10, 0.7, **options)
        yield f"2x5 trend, 3,000 a column, {arithmetic}", trend(3000, **options)
    yield "2^4, 10^9 a cell", factorial(4, 10**9, 0.0001, two_sided="central")
    yield "2^6, 10 a cell", factorial(6, 10, 0.5, method="auto")
    for each in real_problems("logistic"):
        model = xt.Logistic.from_formula(
            each["formula"], each["columns"], each.get("trials"), each.get("strata")
        )
        yield each["id"], partial(model.test, each["term"], method="auto")


def main(*names):
    for name, test in problems():
        if names and not any(each in name for each in names):
            continue
        start = time.process_time()
        result = test()
        tested = time.process_time()
        result.estimate, result.confidence_interval()
        how = result.arithmetic if result.method == "exact" else result.method
        print(
            f"{name:34} {how:11} log10 p {result.log10_pvalue:<14.8g} bound "
            f"{result.error_bound or 0:<8.2g} {tested - start:5.2f} s"
            f" + {time.process_time() - tested:.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
