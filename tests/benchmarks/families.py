"""Paired, ordered and one-sample tests, beside SciPy and R's coin.

python -m tests.benchmarks.families
"""

import shutil
import subprocess
from functools import partial

import numpy as np

import exactab as xt
from tests.benchmarks.measure import Measurement, duration, measured

BINOMIALS = [(7, 20, 0.5), (63, 228, 0.19), (682, 925, 0.75), (19_300, 100_000, 0.19)]
RANKS = [[28, 21, 19, 20, 12], [14, 19, 24, 19, 24]]
EVEN = [[9, 7, 5, 4], [7, 6, 6, 6], [5, 6, 7, 7], [4, 6, 7, 8]]
"""Equal margins give the most tables."""
STRONG = [[20, 7, 4, 3], [5, 12, 6, 4], [1, 2, 12, 7], [0, 2, 4, 11]]
SATISFACTION = [[1, 3, 10, 6], [2, 3, 10, 7], [1, 6, 14, 12], [0, 1, 9, 11]]
"""Job satisfaction by income, from the 1996 General Social Survey (Agresti 2002)."""
PROBLEMS = {
    "Kruskal-Wallis, 4x4, 100, even": (xt.kruskal_wallis_test, EVEN),
    "Kruskal-Wallis, 4x4, 100, strong": (xt.kruskal_wallis_test, STRONG),
    "Jonckheere, 4x4, 100, even": (xt.jonckheere_test, EVEN),
    "Jonckheere, 4x4, 100, strong": (xt.jonckheere_test, STRONG),
    "Linear-by-linear, 4x4, 100": (xt.linear_by_linear_test, EVEN),
    "Weighted kappa, 4x4, 100": (xt.kappa_test, STRONG, "quadratic"),
    "Stuart-Maxwell, 4x4, 100": (xt.marginal_homogeneity_test, EVEN),
    "Mendel's peas": (xt.multinomial_test, [315, 108, 101, 32], [9, 3, 3, 1]),
    "Uniform association, 4x4, 96": (
        partial(xt.loglinear_test, covariates=np.outer(range(4), range(4))),
        SATISFACTION,
        [0, 1],
    ),
}
COIN = """
suppressMessages(library(coin))
m <- rbind(c({}), c({}))
d <- data.frame(y = rep(col(m), m), g = factor(rep(row(m), m)))
test <- function() pvalue(wilcox_test(y ~ g, d, distribution = "exact"))
cat(test(), min(replicate(5, system.time(test())[["elapsed"]])))
"""


def ours(test, *arguments):
    return lambda: test(*arguments).pvalue


def problem(name):
    return ours(*PROBLEMS[name])


def scipy(*arguments):
    from scipy.stats import binomtest

    return lambda: float(binomtest(*arguments).pvalue)


def coin():
    if not shutil.which("Rscript"):
        raise ImportError
    program = COIN.format(*(", ".join(map(str, row)) for row in RANKS))
    done = subprocess.run(["Rscript", "-"], input=program, capture_output=True, text=True)
    if done.returncode:
        return Measurement(None, failure=" ".join(done.stderr.split())[:70])
    return Measurement(*map(float, done.stdout.split()))


def cell(measurement):
    if measurement.failure:
        return measurement.failure
    return f"{duration(measurement.seconds)}, p = {measurement.value:.6g}"


def main():
    print("| Problem | exactab | Peer |\n|---|---|---|")
    for arguments in BINOMIALS:
        for side in "two-sided", "greater":
            pair = (
                measured(ours, xt.binomial_test, *arguments, side),
                measured(scipy, *arguments, side),
            )
            name = "Binomial, {} of {} at {}".format(*arguments)
            print(f"| {name}, {side} | {cell(pair[0])} | SciPy {cell(pair[1])} |", flush=True)
    pair = measured(ours, xt.trend_test, RANKS, "midranks"), measured(coin)
    print(f"| Wilcoxon, 100 against 100 in 5 | {cell(pair[0])} | coin {cell(pair[1])} |")
    for name in PROBLEMS:
        found = measured(problem, name, timeout=120)
        print(f"| {name} | {cell(found)}, {found.megabytes:.0f} MiB | |", flush=True)


if __name__ == "__main__":
    main()
