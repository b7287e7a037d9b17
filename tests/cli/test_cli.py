import doctest
import io
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import exactab as xt
from exactab.cli import main
from exactab.cli.outputs import FORMATS, write_parts

ROOT = Path(__file__).parent.parent.parent
DRUG = "sex,treatment,recovered,n\n1,1,16,27\n0,1,10,19\n1,0,13,32\n0,0,7,21\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder, for its status, output and error output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EXACTAB_TRACEBACK", "1")

    def command(line):
        with pytest.raises(SystemExit) as ending:
            main(shlex.split(line))
        return ending.value.code, *capsys.readouterr()

    return command


@pytest.fixture
def results(run):
    def command(line):
        status, out, err = run(f"{line} --format json")
        assert (status, err) == (0, "")
        return json.loads(out)["results"]

    return command


@pytest.mark.parametrize("page", ["cli.md", "tutorial-analyst.md", "which-test.md"])
def test_the_commands_in_the_docs_print_what_is_shown(run, page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    blocks = "".join(re.findall(r"```console\n(.*?)```", text, re.DOTALL))
    steps = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", blocks, re.MULTILINE)
    assert steps
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for line, shown in steps:
        program, arguments = line.split(" ", 1)
        if program == "cat":
            Path(arguments).write_text(shown, encoding="utf-8")
            continue
        status, out, err = run(arguments)
        assert (status != 0) == shown.startswith("exactab:"), (line, err)
        assert doctest.OutputChecker().check_output(shown or "...", out + err, flags), out + err


def test_json_has_the_promised_layout(run):
    report = json.loads(run('analyze --table "3 1; 1 3" --format json')[1])
    assert report["schema"] == 1
    assert report["table"]["counts"] == [[3, 1], [1, 3]]
    assert report["results"][0]["pvalue_fraction"] == "17/35"


@pytest.mark.parametrize("form", FORMATS)
def test_each_format_is_the_librarys_report(run, form):
    expected = xt.report(xt.analyze(xt.datasets.load("job_satisfaction")), form)
    assert run(f"analyze --example job_satisfaction --format {form}")[1].strip() == expected.strip()


def test_a_response_brings_the_step_down_and_joins_the_variables(results, monkeypatch):
    cells = xt.datasets.load("osteosarcoma").to_frame().to_csv(index=False)
    monkeypatch.setattr(sys, "stdin", io.StringIO(cells))
    found = results("analyze - --response disease_free --variables sex,AOP")
    assert [each["term"] for each in found] == ["sex:AOP", "sex", "AOP"]


def test_logistic_agrees_with_logxact_from_every_layout(results):
    Path("trials.csv").write_text(DRUG)
    xt.datasets.load("drug").to_frame().to_csv("cells.csv")
    for source in "trials.csv --trials n", "cells.csv", "--example drug":
        found = results(
            f'logistic {source} "recovered ~ sex + treatment" --term sex --term sex,treatment'
        )
        assert [round(each["pvalue"], 4) for each in found] == [0.5371, 0.1409]


def test_logistic_begins_with_its_table_and_reads_decimal_commas(run):
    Path("doses.csv").write_text("dose;dead;n\n0,1;0;4\n0,25;2;4\n0,4;4;4\n")
    report = json.loads(run('logistic doses.csv "dead ~ dose" --trials n --format json')[1])
    assert report["table"]["counts"] == [[4, 0], [2, 2], [0, 4]]
    assert report["table"]["axes"][0]["levels"] == ["0.1", "0.25", "0.4"]
    assert report["results"][0]["pvalue_fraction"] == "1/77"


def test_logistic_with_strata_is_the_common_odds_ratio(results):
    (model,) = results(
        'logistic --example drug "recovered ~ treatment" --strata sex --alternative greater'
    )
    (table,) = results("test common_odds_ratio --example drug --alternative greater")
    assert model["pvalue_fraction"] == table["pvalue_fraction"]


def test_roles_lay_the_table_out_for_a_named_test(results):
    admissions = xt.datasets.load("ucb_admissions")
    admissions.transpose().to_frame().to_csv("ucb.csv", index=False)
    (found,) = results("test independence ucb.csv --strata dept --method asymptotic")
    assert (found["term"], found["df"]) == ("Admit and Gender given Dept", 6)
    line = "test common_odds_ratio ucb.csv --strata Dept --response Admit --order Gender=Male"
    (found,) = results(f"{line} --event admitted")
    assert found["estimate"] == xt.common_odds_ratio(admissions).estimate


def test_by_runs_one_test_on_each_level(run, results):
    tables = xt.datasets.load("ucb_admissions").counts
    found = results("test fisher --example ucb_admissions --by dept --adjust holm")
    assert [each["pvalue"] for each in found] == [xt.fisher_exact(each).pvalue for each in tables]
    assert found[0]["adjusted_pvalue"] == pytest.approx(6 * found[0]["pvalue"])
    assert results("test fisher --example ucb_admissions --by dept --adjust holm --jobs 2") == found
    Path("odd.csv").write_text("g,x,y,count\n=1+1,a,no,1\n=1+1,b,yes,2\nh,a,yes,1\n")
    assert "\n'=1+1," in run("analyze odd.csv --by g --format csv")[1]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("analyze absent.csv", 2, "Cannot read 'absent.csv'"),
        ('analyze --table "3 -1; 1 3"', 2, "cell [0, 1]"),
        ("analyze --example plums", 2, "'plum', 'osteosarcoma'"),
        ("analyze --example plum --response alive", 2, "'length', 'time', 'status'"),
        ('analyze --example plum --table "1 2"', 2, "one source"),
        ("analyze --example plum --sheet 2", 2, "--sheet applies only to a file"),
        ("analyze --example plum --format pdf", 2, "'markdown'"),
        ("analyze --example plum --memory 4", 2, "500M"),
        ("analyze --example plum --adjust holm", 2, "--by"),
        ("analyze --example plum -o nowhere/out.html", 2, "folder"),
        ("analyze drug.csv -o drug.csv", 2, "file of data"),
        ("analyze drug.csv", 2, "--trials n"),
        ("logistic drug.csv", 2, "formula"),
        ('logistic drug.csv "recovered ~ sx" --trials n', 2, "'sex'"),
        ("test fishr --example tea", 2, "'fisher_exact'"),
        ("test zelen --example plum --alternative less", 2, "--alternative does not apply"),
        ("test lancaster --example plum --strata time", 2, "--strata does not apply"),
        ("test loglinear --example plum", 2, "needs --margins"),
        ("test fisher --example job_satisfaction --memory 1K", 3, "--memory and --seconds"),
    ],
)
def test_a_failure_is_one_plain_line(run, line, status, message):
    Path("drug.csv").write_text(DRUG)
    ended, out, err = run(line)
    assert (ended, out, err.count("\n")) == (status, "", 1)
    assert message in err


def test_output_goes_to_a_file_in_the_format_of_its_name(run):
    assert run("analyze --example tea -o tea.json") == (0, "", "")
    assert json.loads(Path("tea.json").read_text())["schema"] == 1


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    def parts():
        yield "half"
        raise KeyboardInterrupt

    path = tmp_path / "out.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_parts(parts(), path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out.txt", "old")]


def test_ctrl_c_ends_quietly(run, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("exactab.analysis.two_way.fisher_exact", interrupted)
    assert run("analyze --example tea") == (130, "", "exactab: Interrupted.\n")


def test_no_arguments_list_the_commands(run):
    assert "logistic" in run("")[1]


def test_help_loads_no_statistics():
    command = [sys.executable, "-X", "importtime", "-m", "exactab", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    assert "analyze" in done.stdout
    assert not re.search(r"\| +(numpy|gmpy2|mpmath|pandas|sympy|matplotlib)$", done.stderr, re.M)


def test_an_outcome_that_was_not_named_is_noted_with_its_flag(run):
    Path("a.csv").write_text("cured,arm,site,count\nno,a,x,3\nyes,b,y,4\nyes,a,z,5\nno,b,x,2\n")
    said = " ".join(run("analyze a.csv")[1].split())
    assert "Took 'arm' as the outcome, by its position; --response names another." in said
    assert "as the outcome" not in run("analyze a.csv --response cured")[1]
    assert "as the outcome" not in run('analyze --table "3 1; 1 3"')[1]
    Path("b.csv").write_text("a,b,c,count\np,p,p,3\nq,q,q,4\nr,r,r,5\n")
    assert "No variable was taken as the outcome" in run("analyze b.csv")[1]


def test_columns_with_no_part_are_not_read_once_every_part_is_named(run):
    rows = [f"{i},{'ab'[i % 2]},{i // 6},{'' if i < 3 else 'x'},{i % 3 // 2}" for i in range(12)]
    Path("a.csv").write_text("\n".join(["id,arm,site,remark,cured", *rows]))
    line = "a.csv --response cured --exposure arm --strata site --format json"
    for command in "analyze", "test zelen":
        table = json.loads(run(f"{command} {line}")[1])["table"]
        assert table["counts"] == [[[2, 1], [2, 1]], [[2, 1], [2, 1]]]
    pooled = json.loads(run(f"test fisher {line.replace('--strata site', '')}")[1])
    assert pooled["table"]["counts"] == [[4, 2], [4, 2]]
    assert pooled["notes"] == ["Summed over id, site, remark."]


def test_a_cross_tabs_column_is_not_taken_as_the_response(run):
    Path("a.csv").write_text("arm,cured,ill\ndrug,7,5\nplacebo,2,9\n")
    status, _, err = run("analyze a.csv --response cured")
    assert status == 2
    assert "--layout crosstab" in err
    assert "=cured for arm=placebo" in run("analyze a.csv --event cured")[1]


def test_a_trend_runs_down_a_file_with_a_row_for_each_dose(results):
    Path("a.csv").write_text("dose,dead,total\n0,1,10\n1,3,10\n2,6,10\n")
    (result,) = results("test trend a.csv --events dead --trials total")
    assert result["pvalue"] == xt.trend_test([[9, 7, 4], [1, 3, 6]]).pvalue


def test_a_cross_tabs_column_in_a_formula_gets_both_ways_forward(run, results):
    Path("a.csv").write_text("arm,cured,treated\ndrug,7,12\nplacebo,2,11\n")
    assert re.search("--layout crosstab .* --trials", run('logistic a.csv "cured ~ arm"')[2])
    (crossed,) = results('logistic a.csv "B ~ arm" --event cured')
    (grouped,) = results('logistic a.csv "cured ~ arm" --trials treated')
    assert crossed["pvalue"] == xt.fisher_exact([[7, 12], [2, 11]]).pvalue
    assert grouped["pvalue"] == xt.fisher_exact([[7, 5], [2, 9]]).pvalue
