import csv
import json
import sys
from decimal import Context
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from exactab.cli import main
from tests import faulty

STORED = Path(__file__).parent.parent / "stored"
FEW = ["--kinds", "ties,near-ties,zero-margins"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code or 0, "".join(capsys.readouterr())

    return run


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def table_of(row):
    return np.array(row["counts"].split(), int).reshape(2, 2).tolist()


def answer_lines(run, function=faulty.correct):
    assert run("vectors", *FEW, "-o", "v.csv") == (0, "")
    rows = [row for row in rows_of("v.csv") if row["shape"] == "2x2"]
    return [f"{row['id']},{float(function(table_of(row)))!r}" for row in rows]


def grade(run, lines, *options, header="id,answer"):
    Path("a.csv").write_text("\n".join([header, *lines]))
    return run("verify", "--answers", "a.csv", *(options or ["--vectors", "v.csv"]))


def test_vectors_hold_fractions_and_correctly_rounded_decimals(run):
    status, text = run("vectors", "--kinds", "ties,deep-tails")
    document = json.loads(text)
    assert (status, document["format"], document["version"]) == (0, "exactab-vectors", 1)
    for case in document["cases"][:-1]:
        exact = faulty.correct(case["table"])
        rounded = Context(prec=20).divide(exact.numerator, exact.denominator)
        assert (Fraction(case["fraction"]), Fraction(case["decimal"])) == (exact, rounded)
    assert document["cases"][-1]["decimal"].startswith("8.0803565")


def test_the_round_trip_passes_right_answers_and_names_wrong_ones(run):
    assert grade(run, answer_lines(run))[0] == 0
    assert grade(run, answer_lines(run), *FEW)[0] == 0
    lines = answer_lines(run, faulty.tolerant)
    status, text = grade(run, lines)
    assert status == 1
    assert "tie tolerance" in text
    assert grade(run, lines, *FEW, "--tolerance", "0.5")[0] == 0


def test_answers_may_be_json_or_saved_with_decimal_commas(run):
    lines = answer_lines(run)
    pairs = [line.split(",") for line in lines]
    for answers in dict(pairs), [{"id": key, "answer": float(p)} for key, p in pairs]:
        Path("a.json").write_text(json.dumps(answers))
        assert run("verify", "--answers", "a.json", *FEW)[0] == 0
    european = [line.replace(",", ";").replace(".", ",") for line in lines]
    assert grade(run, european, header="\ufeffID;Answer")[0] == 0


def test_nans_and_errors_are_answers(run):
    first, second, *rest = answer_lines(run)
    lines = [first.split(",")[0] + ",NA", second.split(",")[0] + ",error: no workspace", *rest]
    status, text = grade(run, lines, *FEW, "--format", "json")
    report = json.loads(text)
    assert (status, len(report["nans"]), report["exceptions"][0]["answer"]) == (
        0,
        1,
        "no workspace",
    )
    assert grade(run, lines, *FEW, "--strict")[0] == 1


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda lines: lines[2:], "is missing 2 ids"),
        (lambda lines: lines + lines[:1], "repeats 1 id"),
        (lambda lines: [*lines, "ties-0,0.5"], "1 id (ties-0), unknown"),
        (lambda lines: [lines[0] + "x", *lines[1:]], "which is not a number"),
        (lambda lines: [lines[0].split(",")[0] + ",", *lines[1:]], "which is not a number"),
        (lambda lines: [lines[0].replace(".", ","), *lines[1:]], "line 2 has 3 fields"),
        (lambda lines: [], "needs rows"),
    ],
)
def test_a_bad_answers_file_gets_a_plain_message(run, spoil, message):
    status, text = grade(run, spoil(answer_lines(run)))
    assert status == 2
    assert message in text


def test_answers_to_another_question_are_refused(run):
    status, text = grade(run, answer_lines(run), *FEW, "--option", "alternative=less")
    assert status == 2
    assert "unknown to these vectors" in text


@pytest.mark.parametrize("name", ["vectors-1.csv", "vectors-1.json"])
def test_a_version_1_file_always_opens(run, name):
    lines = [f"{row['id']},{row['fraction']}" for row in rows_of(STORED / "vectors-1.csv")]
    status, text = grade(run, lines, "--vectors", STORED / name, "--tolerance", 0)
    assert status == 0
    assert "fisher_exact(table, alternative='less')" in text
    assert f"0 wrong in {len(lines)} answers" in text


def test_answers_may_be_a_column_added_to_the_vectors(run):
    header, *lines = (STORED / "vectors-1.csv").read_text().splitlines()
    stored = zip(lines, rows_of(STORED / "vectors-1.csv"), strict=True)
    lines = [f"{line},{row['decimal']}" for line, row in stored]
    assert grade(run, lines, "--strict", header=f"{header},answer")[0] == 0
    assert "missing 1 of its" in grade(run, lines[1:], "--strict", header=f"{header},answer")[1]


def test_a_later_version_is_refused(run):
    text = (STORED / "vectors-1.json").read_text().replace('"version": 1', '"version": 2')
    Path("v.json").write_text(text)
    status, text = grade(run, ["a,1"], "--vectors", "v.json")
    assert status == 2
    assert "version 2 of the vectors format" in text


def test_a_function_is_checked_from_the_command_line(run):
    less = ["scipy.stats:fisher_exact", "--argument", "alternative=less", "--kinds", "ordinary"]
    assert run("verify", *less, "--option", "alternative=less")[0] == 0
    assert run("verify", *less)[0] == 1
    Path("mine.py").write_text("def one(table):\n    return 1\n")
    assert run("verify", "mine.py:one", "--kinds", "zero-margins")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["no_such_module:test"], "Cannot import 'no_such_module:test'"),
        (["math:fisher"], "Cannot import"),
        (["absent.py:test"], "Cannot import"),
        (["math:pi"], "has no function"),
        (["math.sqrt"], "MODULE:FUNCTION"),
        ([], "Give a FUNCTION"),
        (["math:sqrt", "--option", "midp"], "NAME=VALUE"),
        (["--answers", "absent.csv"], "absent.csv"),
    ],
)
def test_a_bad_command_gets_a_plain_message(run, arguments, message):
    status, text = run("verify", *arguments)
    assert status == 2
    assert message in text


def test_reproduce_runs_from_the_command_line(run):
    status, text = run("reproduce", "0.061", "--table", "6 12; 12 5")
    assert status == 0
    assert "two_sided='central'" in text
