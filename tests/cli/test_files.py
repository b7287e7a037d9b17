"""Ordinary files on the command line, and the commands that its errors suggest."""

import json
import re
import shlex

import pandas as pd
import pyreadstat
import pytest

import exactab as xt
from exactab.cli import main

CELLS = [(0, 0)] * 25 + [(0, 1)] * 5 + [(1, 0)] * 8 + [(1, 1)] * 22
CASES = pd.DataFrame(CELLS, columns=["ate", "ill"])
LINE_LIST = CASES.assign(id=range(1, 61), age=[19 + i % 23 for i in range(60)])
ARMS = "arm,cured,total\na,7,12\nb,2,11\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command on a file called F, for its first result or else its error message."""
    monkeypatch.chdir(tmp_path)

    def command(line, data=None):
        if data is not None:
            text = data if isinstance(data, str) else data.to_csv(index=False)
            (tmp_path / "F").write_text(text, encoding="utf-8")
        with pytest.raises(SystemExit):
            main([*shlex.split(line), "--format", "json"])
        out, err = capsys.readouterr()
        return err or json.loads(out)["results"][0]

    return command


@pytest.mark.parametrize("command", ["analyze", "test trend", "test fisher"])
@pytest.mark.parametrize(
    "unused",
    [
        {},
        {"": [f"row {i}" for i in range(60)], "remark": "NA"},
        {"onset": [f"May {i % 3}" if ill else "" for i, (_, ill) in enumerate(CELLS)]},
        {f"food{j}": [i // j % 2 for i in range(60)] for j in range(1, 35)},
    ],
    ids=["id and age", "no name or no values", "known for the ill alone", "too many"],
)
def test_unused_columns_do_not_block_the_named_ones(run, command, unused):
    result = run(f"{command} F --response ill --exposure ate", LINE_LIST.assign(**unused))
    assert f"{result['pvalue']:.4g}" == "2.028e-05"
    assert "age" in " ".join(result["notes"])


def test_an_identifier_changes_no_result(run):
    sexes = CASES.assign(sex=[*"mf"] * 30)
    line = "test cmh F --response ill --exposure ate"
    assert run(line, sexes)["pvalue"] == run(line, sexes.assign(patientId=range(60)))["pvalue"]


@pytest.mark.parametrize(
    ("line", "data"),
    [
        ("test fisher F", LINE_LIST),
        ("test independence F", LINE_LIST.assign(**{"it's so": [*"mf"] * 30})),
        ("analyze F --response cured --exposure arm", ARMS),
        ("logistic F cured~arm", ARMS),
        ("analyze F --response cured --exposure arm", "arm,cured,ill\na,7,5\nb,2,9\n"),
        ("logistic F cured~arm", "arm,cured,ill\na,7,5\nb,2,9\n"),
        ("test cmh F", "study,p,q,r,s\nX,1,2,3,4\nY,5,6,7,8\n"),
        ("test cmh F", "study,Olay,Kişi,Olay,Kişi\nX,1,9,3,8\nY,5,16,7,18\n"),
        ("test cmh F", "study,Yes,No,Yes,No\nX,1,9,3,8\nY,5,16,7,18\n"),
        ("test cmh F", "study,n A,mi A,cv A,n B,mi B,cv B\nX,9,3,1,8,2,2\nY,7,3,1,9,4,0\n"),
    ],
    ids=range(10),
)
def test_every_suggested_command_works(run, line, data):
    value = r"""(?:(?:'[^']*'|"'")+|(?!and |if )[\w,]*\w)"""
    suggestions = re.findall(rf"--\w+ {value}(?: --\w+ {value})*", run(line, data))
    assert suggestions
    for flags in suggestions:
        # A cross-tab has no strata, so it needs another test.
        command = line.replace("cmh", "fisher") if "crosstab" in flags else line
        result = run(f"{command} {flags}")
        assert isinstance(result, dict), (flags, result)


def test_a_cross_tabs_column_named_as_the_response_is_the_event(run):
    line = "test fisher F --response cured --exposure arm --layout crosstab --alternative less"
    result = run(line, "arm,cured,ill\na,7,5\nb,2,9\n")
    assert result["pvalue"] == xt.fisher_exact([[5, 7], [9, 2]], alternative="less").pvalue


def test_a_regression_takes_labels_and_declared_missing_values(run):
    frame = pd.concat([CASES, pd.DataFrame({"ate": [9], "ill": [1]})])
    labels = {"ate": {0: "Skipped", 1: "Ate", 9: "Unsure"}, "ill": {0: "Well", 1: "Ill"}}
    pyreadstat.write_sav(frame, "F", variable_value_labels=labels, missing_ranges={"ate": [9]})
    result = run("logistic F ill~ate")
    assert result["estimate"] == pytest.approx(xt.fisher_exact([[25, 5], [8, 22]]).estimate)
    assert f"{result['pvalue']:.4g}" == "2.028e-05"
