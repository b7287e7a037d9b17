"""Files with one study a row: group sizes are never taken for counts of other cases."""

import io
import itertools
import re

import pytest

import exactab as xt
from exactab.data.notes import Guess

# Events and size under the drug, then under control.
STUDIES = {"A": (15, 20, 5, 20), "B": (24, 30, 12, 30)}
COUNTS = [[[15, 5], [5, 15]], [[18, 12], [6, 24]]]
RARE = "\nA,3,17,7,14\nB,1,14,4,10\n"
RARE_CELLS = [[[3, 17], [7, 14]], [[1, 14], [4, 10]]]


def read(text, **options):
    return xt.read_table(io.StringIO(text), **options)


def file(names, order=range(4), first="study"):
    rows = {first: names.split(","), **STUDIES}
    return "\n".join(",".join([key, *(str(row[i]) for i in order)]) for key, row in rows.items())


def remedies(message):
    """Each run of arguments that a message suggests."""
    runs = re.findall(r"(?:\w+='[^']*' ?)+", str(message))
    return [dict(re.findall(r"(\w+)='([^']*)'", run)) for run in runs]


@pytest.mark.parametrize(
    "names",
    [
        "drug_arm_event,drug_arm_total,control_arm_event,control_arm_total",
        "miDrug,nDrug,miControl,nControl",
        "MIDrug,NDrug,MIControl,NControl",
        "n_events_drug,n_drug,n_events_placebo,n_placebo",
        "Deaths in low dose,Patients in low dose,Deaths in placebo arm,Patients in placebo arm",
        "total_deaths_drug,total_patients_drug,total_deaths_ctrl,total_patients_ctrl",
        "dead_drug,drug_n,dead_control,control_n",
        "y_t,n_t,y_c,n_c",
        "deaths,n,control_deaths,control_n",
        "Ereignisse Verum,Gesamt Verum,Ereignisse Placebo,Gesamt Placebo",
    ],
)
def test_sizes_named_in_several_words_are_read_in_any_order(names):
    for order in itertools.permutations(range(4)):
        text = file(names, order)
        for table in read(text), read(text, count=names), read(text, layout="studies"):
            assert table.counts.tolist() == COUNTS, text
            assert "100 subjects in 2 studies" in table.notes[0]


@pytest.mark.parametrize("group", ["sham", "kontrolle", "usual"])
def test_any_other_name_leaves_the_last_group_as_the_reference(group):
    table = read(file(f"{group}_events,{group}_total,drug_events,drug_total"))
    assert table.levels["group"] == ("drug", group)
    assert table.counts.tolist() == COUNTS


def test_the_estimate_is_that_of_the_people_in_the_studies():
    text = file("drug_arm_event,drug_arm_total,control_arm_event,control_arm_total", (1, 0, 3, 2))
    result = xt.common_odds_ratio(read(text))
    assert f"{result.pvalue:.4g}" == "1.713e-05"
    assert result.estimate == xt.common_odds_ratio(COUNTS).estimate
    assert isinstance(result.notes[0], Guess)
    assert "'drug_arm_event' events out of 'drug_arm_total' for drug" in result.notes[0]


@pytest.mark.parametrize("first", ["study", "x"])
@pytest.mark.parametrize(
    "names",
    [
        "tote_verum,behandelte_verum,tote_kontrolle,behandelte_kontrolle",
        "kuolleetLääke,potilaatLääke,kuolleetLume,potilaatLume",
        "умерло опыт,больных опыт,умерло контроль,больных контроль",
        "治疗组死亡,治疗组人数,对照组死亡,对照组人数",
        "tdead,tn,cdead,cn",
        "flu_vaccinated,people_vaccinated,flu_unvaccinated,people_unvaccinated",
        "drug_deaths,drug_no,placebo_deaths,placebo_no",
        "drug_y,drug_n,placebo_y,placebo_n",
    ],
)
def test_columns_that_nest_under_unknown_names_stop_with_remedies_that_work(names, first):
    for order, options in itertools.product(
        [(0, 1, 2, 3), (1, 0, 3, 2), (0, 2, 1, 3)], [{}, {"count": names}, {"layout": "studies"}]
    ):
        text = file(names, order, first)
        with pytest.raises(xt.InputError, match="size of each group") as stop:
            read(text, **options)
        sizes, *_, cells = remedies(stop.value)
        assert read(text, **sizes).counts.tolist() == COUNTS
        assert read(text, **cells).counts.sum() == 156


def test_names_with_nothing_in_common_stop_too():
    text = file("gestorben,behandelt,verloren,beobachtet")
    for options in {}, {"count": "gestorben,behandelt,verloren,beobachtet"}:
        with pytest.raises(xt.InputError) as stop:
            read(text, **options)
        assert read(text, **remedies(stop.value)[0]).counts.tolist() == COUNTS


@pytest.mark.parametrize("size", ["n", "osallistujat"])
def test_two_outcomes_beside_the_sizes_are_a_question(size):
    text = (
        f"study,{size}Drug,miDrug,cvDrug,{size}Control,miControl,cvControl\n"
        "A,100,10,2,200,20,4\nB,300,30,6,100,10,2\n"
    )
    with pytest.raises(
        xt.InputError, match=r"events='miDrug,miControl'.*'cvDrug,cvControl'"
    ) as stop:
        read(text)
    table = read(text, **remedies(stop.value)[0])
    assert table.counts.tolist() == [[[180, 20], [90, 10]], [[90, 10], [270, 30]]]
    assert table.levels["group"] == ("Control", "Drug")


def test_other_numbers_beside_the_four_do_not_hide_them():
    text = (
        "author,year,weeks,drug_n,drug_mean,drug_dead,ctrl_n,ctrl_mean,ctrl_dead,quality\n"
        "A,1990,6,20,61,15,20,60,5,3\nB,1994,8,30,55,24,30,58,12,4\n"
    )
    assert read(text).counts.tolist() == COUNTS


@pytest.mark.parametrize(
    "names",
    [
        "a,b,c,d",
        "drug_yes,drug_no,placebo_yes,placebo_no",
        "drug_dead,drug_alive,placebo_dead,placebo_alive",
        "n_dead_drug,n_alive_drug,n_dead_placebo,n_alive_placebo",
        "drug_event,drug_no_event,placebo_event,placebo_no_event",
        "drug_responders,drug_nonresponders,placebo_responders,placebo_nonresponders",
        "verum_ja,verum_nein,kontrolle_ja,kontrolle_nein",
    ],
)
def test_rare_events_beside_those_without_stay_cells(names):
    for options in {}, {"count": names}:
        table = read(f"study,{names}{RARE}", **options)
        assert table.counts.tolist() == RARE_CELLS
        assert "four cells" in table.notes[0]
        assert "70 subjects" in table.notes[0]


def test_arms_that_are_equal_only_as_sums_are_cells_in_any_language():
    text = "study,lääke_kuoli,lääke_eli,lume_kuoli,lume_eli\nA,3,17,7,13\nB,1,14,4,11\n"
    assert read(text).counts.tolist() == [[[3, 17], [7, 13]], [[1, 14], [4, 11]]]


def test_patients_beside_controls_are_not_group_sizes():
    text = (
        "study,exposed_patients,exposed_controls,unexposed_patients,unexposed_controls\nA,9,3,20,11"
    )
    assert read(text).counts.sum() == 43


@pytest.mark.parametrize(
    "header",
    [
        "strongly agree,agree,disagree,strongly disagree",
        "NE,NW,SE,SW",
        "northeast,northwest,southeast,southwest",
        "none,mild,moderate,severe",
    ],
)
def test_a_cross_tab_with_four_columns_stays_one(header):
    assert read(f"sex,{header}{RARE}").counts.tolist() == [[3, 17, 7, 14], [1, 14, 4, 10]]


def test_planned_group_sizes_in_one_column_are_a_question():
    with pytest.raises(xt.InputError, match="events='kuoli' trials='eläimiä'"):
        read("annos,kuoli,eläimiä\npieni,2,20\nsuuri,9,20\n")


def test_events_and_trials_name_each_groups_columns():
    text = file("p,q,r,s")
    assert read(text, events="p,r", trials="q,s").counts.tolist() == COUNTS
    assert read(text, events=["p", "r"], trials=["q", "q"]).counts.tolist() == COUNTS
    assert read(file("x,m,x,m"), events="x", trials="m").counts.tolist() == COUNTS
    control_first = {"events": "miControl,miDrug", "trials": "nControl,nDrug"}
    assert read(file("miDrug,nDrug,miControl,nControl"), **control_first).counts.tolist() == COUNTS
    assert read('g,"dead, all",n\na,1,3', events="dead, all", trials="n").counts.tolist() == [
        [2, 1]
    ]
    with pytest.raises(xt.InputError, match="names 2 columns and trials= names 1"):
        read(text, events="p,r", trials="q")
    with pytest.raises(xt.InputError, match=r"20 events \('s'\) in only 5"):
        read(text, events="q,s", trials="p,r")


def test_three_arms():
    table = read("study,low_dead,low_n,placebo_dead,placebo_n,high_dead,high_n\nA,2,9,3,8,1,7")
    assert table.levels["group"] == ("placebo", "low", "high")
    assert table.counts.tolist() == [[[5, 3], [7, 2], [6, 1]]]


@pytest.mark.parametrize("row", ["NA,30,NA,30", ",,,", "3,30,,30"])
def test_a_study_with_missing_counts_is_left_out(row):
    table = read(f"study,ai,n1i,ci,n2i\nA,5,20,2,20\nB,{row}\nC,9,25,4,24\n")
    assert table.counts.tolist() == [[[18, 2], [15, 5]], [[20, 4], [16, 9]]]
    assert "Left out 1 study with missing counts: 'B' (line 3)." in table.notes
    assert f"{xt.common_odds_ratio(table).pvalue:.3g}" == "0.0744"


def test_missing_counts_in_other_forms():
    text = "study,ai,n1i,ci,n2i\nA,5,20,2,20\nB,NR,30,NR,30\nC,9,25,4,24\nTotal (95% CI),14,75,6,74"
    with pytest.raises(xt.InputError, match="Line 3") as stop:
        read(text)
    assert read(text, **remedies(stop.value)[0]).levels["study"] == ("A", "C")
    long = read("study,arm,events,total\nA,x,5,20\nA,y,2,20\nB,x,NA,30\nB,y,NA,30\n")
    assert long.counts.tolist() == [[15, 5], [18, 2]]
    assert "7 of 40 in all" in long.notes[-1]
    with pytest.raises(xt.InputError, match="Every row lacks a count"):
        read("study,ai,n1i,ci,n2i\nA,5,20,NA,20\nB,NA,30,3,30\n")


def test_measurements_whose_names_cross_are_not_studies():
    text = "leaf_long,leaf_wide,bud_long,bud_wide,kind\n5.1,3.5,1.4,0.2,a\n4.9,3.1,1.5,0.4,b\n"
    assert read(text + "4.7,3.2,1.3,0.2,b", variables="kind").counts.tolist() == [1, 2]


@pytest.mark.parametrize(
    "names",
    [
        "vitamin_c_events,vitamin_c_total,none_events,none_total",
        "Tote_Verum,Anzahl_Verum,Tote_Placebo,Anzahl_Placebo",
        "décès traités,effectif traités,décès témoins,effectif témoins",
        "muertes_con_dieta,n_con_dieta,muertes_sin_dieta,n_sin_dieta",
    ],
)
def test_the_second_group_is_the_reference_and_sizes_are_known_by_name(names):
    assert read(file(names)).counts.tolist() == COUNTS


def test_a_size_in_another_language_is_no_level_of_a_crosstab():
    text = "groupe,malades,effectif\nA,3,20\nB,9,22\n"
    with pytest.raises(xt.InputError, match="size of each group") as error:
        read(text)
    assert read(text, **remedies(error.value)[0]).counts.tolist() == [[17, 3], [13, 9]]


@pytest.mark.parametrize("free", ["painfree", "pain_free"])
def test_those_free_of_an_outcome_are_other_cases(free):
    names = f"study,drug_pain,drug_{free},placebo_pain,placebo_{free}"
    assert read(names + RARE).counts.tolist() == RARE_CELLS
