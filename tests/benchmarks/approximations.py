"""Importance sampling and the saddlepoint for regressions, against exact values.

    python -m tests.benchmarks.approximations [published] [wider] [calibration]

The published models need R. The exit status is 1 if a standard error misses its target, or the
errors are not the size that the standard errors say.
"""

import itertools
import sys
import time
from collections import defaultdict

import numpy as np

import exactab as xt
from tests.benchmarks.data import _from_r, real_problems
from tests.benchmarks.regression import model_of
from tests.brute import RULES

BIRTHWT = "low ~ age + lwt + C(race) + smoke + ptl + ht + ui + ftv"
ESOPH = "transform(esoph, n = ncases + ncontrols)", "ncases ~ agegp + alcgp + tobgp", "n"
WIDER = [
    ("MASS::birthwt", BIRTHWT, None, "smoke"),
    ("MASS::birthwt", BIRTHWT, None, "lwt"),
    ("MASS::Pima.tr", "type ~ npreg + glu + bmi + age", None, "glu"),
    (*ESOPH, "tobgp"),
]


def sample(name, model, term):
    """Print one line, and say whether the standard error is at most 3% of p."""
    start = time.process_time()
    result = model.test(term, method="importance", rng=0)
    error, seconds = result.standard_error / result.pvalue, time.process_time() - start
    print(f"{name:32} p = {result.pvalue:<10.4g} ± {error:<6.1%} {seconds:5.1f} s", flush=True)
    return error <= 0.03


def published():
    """The models that are hardest for exact work, and the saddlepoint's error on the rest."""
    met, errors = [], {}
    for problem in real_problems("logistic"):
        model, term = model_of(problem), problem["term"]
        if "log10_smaller_tail" in problem["reference"]:
            met.append(sample(problem["id"], model, term))
            continue
        near, exact = (
            model.test(term, two_sided="central", method=m) for m in ("saddlepoint", "exact")
        )
        ratio = model.test(term, method="asymptotic")
        errors[problem["id"]] = [each.pvalue / exact.pvalue - 1 for each in (near, ratio)]
    print("\nError in the central p-value      saddlepoint  likelihood ratio")
    for name, (near, ratio) in errors.items():
        print(f"{name:32} {near:+12.2%} {ratio:+17.0%}")
    return all(met)


def wider():
    """Models with more terms than any exact method can hold. Only the first has a target."""
    events = np.random.default_rng(0).binomial(10, np.linspace(0.4, 0.55, 64))
    factorial = xt.Factorial(np.stack([10 - events, events], axis=-1).reshape((2,) * 7))
    met = sample("2^6 main effect, 10 a cell", factorial, "A")
    for source, formula, trials, term in WIDER:
        if (frame := _from_r(source)) is not None:
            model = xt.Logistic.from_formula(formula, frame, trials)
            sample(f"{formula.split()[0]}: {term}", model, term)
    return met


def seeded(kind, rng):
    """A model that the exact engine can do, and the term to test."""
    rows = int(rng.integers(16, 30))
    tops = {"measured": (2, 3, 30), "stratified": (3, 1, 2)}.get(kind, (2, 4, 2))
    design, sizes = rng.integers(0, tops, (rows, 3)), rng.integers(1, 4, rows)
    if kind == "balanced joint":
        design = np.array([[a, b == 1, b == 2] for a in range(4) for b in range(3)])
        sizes = np.full(12, 7)
    logits = rng.choice([0, 1, 2, 3]) * (design[:, 2] / tops[2] - 0.3)
    term = ["B", "C"] if "joint" in kind else "C"
    if kind == "Poisson":
        return xt.Poisson(rng.poisson(sizes * np.exp(logits / 2) / 2), design, sizes), term
    strata = np.arange(rows) % 5 if kind == "stratified" else None
    return xt.Logistic(rng.binomial(sizes, 1 / (1 + np.exp(-logits))), design, sizes, strata), term


def calibration(designs=240):
    """z = (estimate - exact) / standard error, over seeded designs, rules and kinds of mid-p."""
    kinds = ["categorical", "measured", "stratified", "Poisson", "joint", "balanced joint"]
    scores, skipped = defaultdict(list), 0
    for seed, kind in zip(range(designs), itertools.cycle(kinds)):
        rng = np.random.default_rng(seed)
        model, term = seeded(kind, rng)
        rules = [{"two_sided": "probability"}, {"two_sided": "score"}] if "joint" in kind else RULES
        options = {
            **rules[rng.integers(len(rules))],
            "midp": [False, True, "observed"][seed % 7 % 3],
        }
        exact = model.test(term, **options)
        try:
            result = model.test(term, method="importance", samples=10_000, rng=seed, **options)
        except xt.TooLargeError:
            result = None
        if (
            not result
            or result.options != exact.options
            or result.standard_error < 1e-9 * result.pvalue
        ):
            skipped += 1
            continue
        for key in kind, "all":
            scores[key].append((result.pvalue - exact.pvalue) / result.standard_error)
    print("designs           count  mean z  rms z  |z| > 2  |z| > 3")
    for kind in (*kinds, "all"):
        z = np.array(scores[kind])
        spread, shares = np.sqrt(np.mean(z**2)), [np.mean(abs(z) > k) for k in (2, 3)]
        print(
            f"{kind:16} {len(z):6} {z.mean():7.2f} {spread:6.2f} {shares[0]:8.1%} {shares[1]:8.1%}"
        )
    print(f"{skipped} more were listed in full, refused, or ordered by score instead.")
    return 0.8 < spread < 1.2


if __name__ == "__main__":
    parts = [
        f for f in (published, wider, calibration) if f.__name__ in (sys.argv[1:] or [f.__name__])
    ]
    met = [part() for part in parts]
    sys.exit(not all(met))
