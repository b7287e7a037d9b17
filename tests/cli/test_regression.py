"""`exactab poisson`, and the formula shorthands of both regression commands."""

import json
import shlex

import pytest

import exactab as xt
from exactab.cli import main

RATES = "site,dose,cases,years\na,0,2,120.5\na,1,5,99\nb,0,0,40\nb,1,3,35.25\nb,2,4,20\n"
GROUPS = "site,dose,dead,n\na,0,1,5\na,1,3,6\nb,0,0,4\nb,1,2,5\nb,2,4,5\n"


@pytest.fixture
def run(capsys, tmp_path):
    def command(line, text=RATES):
        (tmp_path / "data.csv").write_text(text)
        words = shlex.split(line.replace("FILE", shlex.quote(str(tmp_path / "data.csv"))))
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
        captured = capsys.readouterr()
        return " ".join(captured.err.split()) if status else captured.out

    return command


def pvalues(output):
    return {result["term"]: result["pvalue"] for result in json.loads(output)["results"]}


@pytest.mark.parametrize(
    "model",
    [
        '"cases ~ dose" --exposure years --strata site',
        '"cases/years ~ dose | site"',
        '"cases/years ~ ."',
        '"cases ~ . | site" --exposure years',
    ],
)
def test_poisson_equals_the_library(run, model):
    wanted = xt.Poisson([2, 5, 0, 3, 4], [0, 1, 0, 1, 2], [120.5, 99, 40, 35.25, 20], "aabbb")
    found = pvalues(run(f"poisson FILE {model} --format json"))
    assert found["dose"] == wanted.test(0).pvalue


@pytest.mark.parametrize(
    "model", ['"dead/n ~ dose | site"', '"dead ~ ." --trials n', '"dead/n ~ ."']
)
def test_logistic_takes_the_shorthands(run, model):
    wanted = xt.Logistic([1, 3, 0, 2, 4], [0, 1, 0, 1, 2], [5, 6, 4, 5, 5], "aabbb")
    found = pvalues(run(f"logistic FILE {model} --format json", GROUPS))
    assert found["dose"] == wanted.test(0).pvalue


def test_a_row_of_totals_is_not_a_group(run):
    line = 'poisson FILE "cases/years ~ dose | site"'
    with_totals = RATES + "Total,,14,314.75\n"
    assert "Left out the totals" in run(line, with_totals)
    assert pvalues(run(f"{line} --format json", with_totals)) == pvalues(
        run(f"{line} --format json")
    )


def test_a_tables_cells_are_counts(run):
    found = pvalues(run('poisson --table "3 1; 1 3" "count ~ A * B" --term A:B --format json'))
    assert found["A:B"] == xt.fisher_exact([[3, 1], [1, 3]]).pvalue


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("b,1,3,", "b,1,-3,", "Line 5, column 'cases': the count is '-3'"),
        ("b,1,3,", "b,1,2.5,", "Line 5, column 'cases': the count is '2.5'"),
        (",40\n", ",0\n", "Line 4, column 'years': the exposure is '0'"),
        (",20\n", ",-1.5\n", "Line 6, column 'years': the exposure is '-1.5'"),
    ],
)
def test_a_bad_value_names_its_line(run, old, new, message):
    assert message in run('poisson FILE "cases/years ~ dose"', RATES.replace(old, new))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('poisson FILE "cases ~ dose" --trials years', "--trials does not apply"),
        ('poisson FILE "cases/years ~ dose" --exposure years', "names the exposure already"),
        ('poisson FILE "cases ~ dose" --exposure time', "no column 'time'"),
        ('poisson FILE "cases ~ dose + offset(log(years))"', "--exposure"),
        ('poisson --example drug "recovered ~ sex"', "count ~"),
        ("poisson FILE", "exactab poisson FILE"),
    ],
)
def test_a_slip_says_what_to_write(run, line, message):
    assert message in run(line)
