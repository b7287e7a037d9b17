"""Published tables to try the methods on. Where there is a response it is the last axis."""

from collections.abc import Hashable
from typing import NamedTuple

from exactab.data.table import Table, TableLike
from exactab.errors import unknown_name

__all__ = ["load", "names"]


class _Example(NamedTuple):
    about: str
    citation: str
    axes: dict[str, list[Hashable]]
    counts: TableLike
    response: str | None = None


_CHENG = "Cheng, Liou & Aston (2010), Likelihood ratio tests with three-way tables"


def _cheng(number: int, about: str, counts: list[list[list[int]]]) -> _Example:
    strata: list[Hashable] = list(range(1, len(counts) + 1))
    axes: dict[str, list[Hashable]] = {"stratum": strata, "row": [1, 2], "column": [1, 2]}
    return _Example(about, f"{_CHENG}, Table {number}", axes, counts)


_EXAMPLES = {
    "plum": _Example(
        "Survival of plum root cuttings by their length and time of planting",
        "Bartlett (1935), Contingency table interactions",
        {"length": ["long", "short"], "time": ["at once", "spring"], "status": ["dead", "alive"]},
        [[[84, 156], [156, 84]], [[133, 107], [209, 31]]],
        "status",
    ),
    "osteosarcoma": _Example(
        "Disease-free survival by lymphocytic infiltration, sex and any osteoid pathology",
        "Mehta & Patel (1995), Exact logistic regression: theory and examples, Example 5.1",
        {"LI": [0, 1], "sex": [0, 1], "AOP": [0, 1], "disease_free": [0, 1]},
        [[[[0, 3], [0, 2]], [[0, 4], [0, 1]]], [[[0, 5], [2, 3]], [[4, 5], [11, 6]]]],
        "disease_free",
    ),
    "mice": _Example(
        "Litters of mice by size, treatment and number of deaths before weaning",
        "Kastenbaum & Lamphiear (1959), as given in R's vcdExtra",
        {"litter": [7, 8, 9, 10, 11], "treatment": ["A", "B"], "deaths": ["0", "1", "2+"]},
        [
            [[58, 11, 5], [75, 19, 7]],
            [[49, 14, 10], [58, 17, 8]],
            [[33, 18, 15], [45, 22, 10]],
            [[15, 13, 15], [39, 22, 18]],
            [[4, 12, 17], [5, 15, 8]],
        ],
        "deaths",
    ),
    "simpson": _Example(
        "Simpson's example of survival by sex and treatment, its counts multiplied by 100",
        "Anděl (1973), On interactions in contingency tables, section 3",
        {
            "sex": ["male", "female"],
            "treatment": ["untreated", "treated"],
            "status": ["dead", "alive"],
        },
        [[[300, 400], [500, 800]], [[300, 200], [1500, 1200]]],
        "status",
    ),
    "cheng1": _cheng(
        1,
        "Three strata with odds ratios on both sides of 1",
        [[[9, 19], [18, 18]], [[6, 15], [10, 9]], [[22, 8], [12, 11]]],
    ),
    "cheng2": _cheng(
        2,
        "Three strata with nearly equal odds ratios",
        [[[1, 3], [4, 39]], [[80, 9], [8, 3]], [[3, 9], [8, 71]]],
    ),
    "cheng3": _cheng(
        3, "Two small strata with very different odds ratios", [[[5, 1], [1, 6]], [[3, 4], [2, 3]]]
    ),
    "cheng4": _Example(
        "Alleles in diabetes cases and controls from two countries",
        f"Ardlie, Lunetta & Seielstad (2002), as given in {_CHENG}, Table 4",
        {"country": ["Poland", "US"], "group": ["case", "control"], "allele": ["C", "G"]},
        [[[62, 419], [92, 371]], [[48, 447], [51, 445]]],
    ),
    "tea": _Example(
        "Which was poured first, and the taster's guess",
        "Fisher (1935), The Design of Experiments",
        {"poured": ["milk", "tea"], "guess": ["milk", "tea"]},
        [[3, 1], [1, 3]],
        "guess",
    ),
    "job_satisfaction": _Example(
        "Job satisfaction by income",
        "Agresti (2002), Categorical Data Analysis, as given in R's algstat",
        {
            "income": ["<15k", "15-25k", "25-40k", ">40k"],
            "satisfaction": [
                "very dissatisfied",
                "a little dissatisfied",
                "moderately satisfied",
                "very satisfied",
            ],
        },
        [[1, 3, 10, 6], [2, 3, 10, 7], [1, 6, 14, 12], [0, 1, 9, 11]],
        "satisfaction",
    ),
    "ucb_admissions": _Example(
        "Graduate admissions at Berkeley by department and gender",
        "Bickel, Hammel & O'Connell (1975), as given in R's UCBAdmissions",
        {"Dept": [*"ABCDEF"], "Gender": ["Male", "Female"], "Admit": ["Rejected", "Admitted"]},
        [
            [[313, 512], [19, 89]],
            [[207, 353], [8, 17]],
            [[205, 120], [391, 202]],
            [[279, 138], [244, 131]],
            [[138, 53], [299, 94]],
            [[351, 22], [317, 24]],
        ],
        "Admit",
    ),
    "drug": _Example(
        "Recovery by sex and treatment, an example of LogXact's",
        "Zamar, McNeney & Graham (2007), the vignette of R's elrm",
        {"sex": [0, 1], "treatment": [0, 1], "recovered": [0, 1]},
        [[[14, 7], [9, 10]], [[19, 13], [11, 16]]],
        "recovered",
    ),
    "bcg": _Example(
        "Tuberculosis in 13 trials of the BCG vaccine",
        "Colditz and others (1994), as given in R's metadat",
        {"trial": list(range(1, 14)), "group": ["control", "BCG"], "tuberculosis": ["no", "yes"]},
        [
            [[128, 11], [119, 4]],
            [[274, 29], [300, 6]],
            [[209, 11], [228, 3]],
            [[12619, 248], [13536, 62]],
            [[5761, 47], [5036, 33]],
            [[1079, 372], [1361, 180]],
            [[619, 10], [2537, 8]],
            [[87892, 499], [87886, 505]],
            [[7232, 45], [7470, 29]],
            [[1600, 65], [1699, 17]],
            [[27197, 141], [50448, 186]],
            [[2338, 3], [2493, 5]],
            [[17825, 29], [16886, 27]],
        ],
        "tuberculosis",
    ),
}


def names() -> list[str]:
    """The names that `load` takes.

    >>> names()[:3]
    ['plum', 'osteosarcoma', 'mice']
    """
    return list(_EXAMPLES)


def load(name: str) -> Table:
    """A bundled table. A two-level response comes last, with its event second.

    >>> load("tea")
    <Table 'poured': 2, 'guess': 2; total 8>
    """
    example = _example(name)
    return Table(example.counts, example.axes)


def _example(name: str) -> _Example:
    if not isinstance(name, str) or name not in _EXAMPLES:
        raise unknown_name("example", name, _EXAMPLES)
    return _EXAMPLES[name]
