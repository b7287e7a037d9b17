"""Time the tests of a linear statistic against their targets, and check the answers.

    python -m tests.benchmarks.regression [--files FOLDER] [NAME ...]

Each NAME picks the rows whose names begin with it. The two whole commands run on simulated files,
or on many_covariates.csv and two_large_strata.csv in FOLDER. The published models need R. The exit
status is 1 if a target is missed or an answer is wrong.
"""

import argparse
import math
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import exactab as xt
from tests.benchmarks.data import real_problems, workloads
from tests.benchmarks.measure import duration, measured

MOST_PARAMETERS_PROVEN, MOST_MEASURED_PROVEN = 5, 2
FILES = {
    "many_covariates": ["died ~ " + " + ".join(f"x{j}" for j in range(1, 20))],
    "two_large_strata": ["y ~ a + b + c", "--strata", "g"],
}


class Outcome(NamedTuple):
    words: str
    fault: str = ""


def timed(run):
    """A call that also reports its processor time, which a busy machine disturbs less."""

    def call():
        before = sum(os.times()[:4])
        outcome = run()
        return outcome, sum(os.times()[:4]) - before

    return call


def judged(result, proven=False, most_error=0.03):
    """How the p-value was got, and whether that is good enough."""
    words = f"p = {result.pvalue:.6g}, {result.method}"
    if result.method == "exact":
        bound = f" ±{result.error_bound:.1g}" if result.error_bound else ""
        return Outcome(f"{words}, {result.arithmetic}{bound}")
    if result.standard_error is None:
        return Outcome(words, "an approximation")
    error = float(result.precise.standard_error / result.precise.pvalue)
    fault = "too rough" if error > (0.25 if result.log10_pvalue < -12 else most_error) else ""
    return Outcome(f"{words} ±{error:.1%}", "not proven" if proven else fault)


def model_of(problem):
    if "table" in problem:
        return xt.Factorial(problem["table"])
    parts = problem.get("trials"), problem.get("strata")
    return xt.Logistic.from_formula(problem["formula"], problem["columns"], *parts)


def published(problem):
    model, reference = model_of(problem), problem["reference"]
    columns = np.array(model.generating_function.design).T[-len(model.names) :]
    measured_covariates = sum(len(set(column)) > 2 for column in columns)
    proven = len(columns) < MOST_PARAMETERS_PROVEN and measured_covariates <= MOST_MEASURED_PROVEN
    halved = "log10_smaller_tail" in reference
    rule = "central" if halved else "probability"
    wanted = (
        2 * 10 ** reference["log10_smaller_tail"] if halved else 10 ** reference["log10_pvalue"]
    )

    def run():
        result = model.test(problem["term"], method="auto", two_sided=rule, rng=0)
        spread = 4 * (result.standard_error or 0) / wanted + (result.error_bound or 0)
        off = abs(result.pvalue / wanted - 1)
        outcome = judged(result, proven)
        wrong = off > 2 * reference["relative_error"] + spread
        return outcome._replace(fault=f"off by {off:.1g}") if wrong else outcome

    return timed(run)


def in_fractions(workload):
    model = model_of(workload)

    def run():
        result = model.test(workload["term"], arithmetic="exact")
        right = math.isclose(result.pvalue, workload["pvalue"], rel_tol=1e-12)
        return judged(result)._replace(fault="" if right else "wrong")

    return timed(run)


def main_effect(factors, trials, options):
    rng = np.random.default_rng(0)
    events = rng.binomial(trials, 0.4, (2,) * factors)
    model = xt.Factorial(np.stack([trials - events, events], axis=-1))
    return timed(lambda: judged(model.test("A", **options)))


def trend():
    events = np.random.default_rng(0).binomial(3000, np.linspace(0.39, 0.41, 5))
    return timed(lambda: judged(xt.trend_test([3000 - events, events], arithmetic="float")))


def poisson_summary():
    """Five age groups by four doses, with about 150 events."""
    rng = random.Random(0)
    frame = pd.DataFrame(
        [(age, dose) for age in "abcde" for dose in range(4)], columns=["age", "dose"]
    )
    frame["years"] = [rng.randint(500, 20_000) for _ in range(20)]
    frame["cases"] = np.random.default_rng(0).poisson(frame["years"] / 2000 * 1.3 ** frame["dose"])
    model = xt.Poisson.from_formula("cases/years ~ dose | age", frame)
    return timed(lambda: judged(model.summary()[0]))


def command(path, arguments):
    def run():
        words = [sys.executable, "-m", "exactab", "logistic", str(path), *arguments]
        done = subprocess.run(words, capture_output=True, text=True, timeout=100)
        methods = ("exact", "importance", "saddlepoint", "asymptotic")
        rows = [line.split() for line in done.stdout.splitlines() if " to " in line]
        used = ", ".join(f"{n} {m}" for m in methods if (n := sum(m in row[4:] for row in rows)))
        return Outcome(used, done.stderr.strip()[:60] if done.returncode else "")

    return timed(run)


def simulate_files(folder):
    rng = np.random.default_rng(0)
    many = {f"x{j}": rng.integers(0, 2, 100) for j in range(1, 20)}
    pd.DataFrame({"died": rng.binomial(1, 0.4, 100)} | many).to_csv(
        folder / "many_covariates.csv", index=False
    )
    large = {"y": rng.integers(0, 2, 4000), "g": np.arange(4000) % 2}
    large |= {name: rng.normal(size=4000).round(4) for name in "abc"}
    pd.DataFrame(large).to_csv(folder / "two_large_strata.csv", index=False)


def targets(folder, wanted):
    """Each row as its name, its limit in seconds, the function to prepare it, and arguments."""
    if wanted("exact"):
        limits = {"logistic_birthwt_age": 10, "factorial_2x4_main": 1}
        for each in workloads():
            if each["id"] in limits:
                yield f"exact {each['id']}", limits[each["id"]], in_fractions, each
    yield "float 2^4, a million a cell", 5, main_effect, 4, 10**6, {"arithmetic": "float"}
    yield "float 2^5, 10 a cell", 5, main_effect, 5, 10, {"arithmetic": "float"}
    yield "float trend 2x5, 3,000 a column", 1, trend
    yield "auto 2^6, 10 a cell", 15, main_effect, 6, 10, {"method": "auto", "rng": 0}
    yield "auto Poisson, 20 rows", 15, poisson_summary
    for problem in real_problems("logistic") if wanted("real") else ():
        yield f"real {problem['id']}", 15, published, problem
    for name, arguments in FILES.items():
        path = folder / f"{name}.csv"
        yield f"command {name} asymptotic", 2, command, path, [*arguments, "--method", "asymptotic"]
        yield f"command {name}", 30, command, path, arguments


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--files", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    names, missed = tuple(arguments.names) or ("",), False

    def wanted(group):
        return any(group.startswith(name[: len(group)]) for name in names)

    with tempfile.TemporaryDirectory() as scratch:
        simulate_files(Path(scratch))
        print(f"{'':38}{'target':>7}{'time':>9}{'CPU':>9}{'memory':>9}")
        for name, limit, *job in targets(arguments.files or Path(scratch), wanted):
            if not name.startswith(names):
                continue
            found = measured(*job, timeout=max(120, 10 * limit))
            outcome, cpu = found.value or (Outcome("", found.failure), 0)
            fault = outcome.fault or "slow" * (found.seconds > limit)
            missed |= bool(fault)
            memory = "" if job[0] is command else f"{found.megabytes:.0f} MB"
            figures = f"{limit:5} s{duration(found.seconds):>9}{cpu:7.2f} s{memory:>9}"
            print(
                f"{name:38}{figures}  {outcome.words}{f'  MISSED: {fault}' * bool(fault)}",
                flush=True,
            )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
