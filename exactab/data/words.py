"""What the words in a label suggest. No list is complete, so the numbers are checked as well."""

import re
import unicodedata
from functools import lru_cache

_TOTALS = (
    "totals?|totale|totaal|totalt|summe|gesamt|insgesamt|suma|somme|razem|toplam|итого|всего|"
    "合计|合計|总计|总数|総数|σ"
)
_TOTAL = re.compile(
    rf"((grand|row|col|column|sub)[ ._-]?)?(sum|{_TOTALS})( \(?n\)?| \(\d+ ?% ci\))?[:.]?"
)
_PERHAPS_TOTAL = re.compile(r"(all|overall|both)( [a-z]+)?|combined|pooled|margin")
_SIZE = re.compile(
    r"((n|no|num|number|total) ?)?(trials|(sample|group)? ?sizes?|at ?risk|tested|enrolled|"
    r"randomi[sz]ed|patients|subjects|participants|population|denom(inator)?)|"
    r"anzahl|effectifs?|aantal|antal|人数|"
    rf"n|(n ?)?(tot|{_TOTALS})|(n ?)?totals? [a-z]+"
)
_FILLER = frozenset(("arm", "group", "grp", "of", "in", "per", "the", "each"))
# A word added to the first list would invert the odds ratios of files that users already read.
_REFERENCE = re.compile(r"c|ctrl?|ctl|controls?|placebo|unexposed|untreated|standard")
_CONTROL = re.compile(
    r"ctrl?|ctl|cont|[ck]ontrol(s|e|le|len|es|li|lo|a)?|contrôles?|témoins?|placebo|pbo|sham|"
    r"unexposed|untreated|standard|usual|comparator|контроль|对照组?|対照群?"
)
_MEASUREMENT = re.compile(r"year|age|dose|(.* )?(rate|ratio|mean|median|sd)")
_NEGATION = re.compile(r"(no|not|non|un|dis|without|nicht|keine?|ohne|sans|sin|sem|не|без) ?")
_OUTCOMES = frozenset(
    (
        "yes",
        "ja",
        "oui",
        "dead",
        "died",
        "deaths",
        "event",
        "events",
        "success",
        "cured",
        "ill",
        "responders",
        "agree",
    )
)
# Any word on the left excludes any on the right, so neither counts cases of the other.
_OPPOSITES = [
    (frozenset(left.split()), frozenset(right.split()))
    for left, right in (
        ("yes y ja oui si sí sim tak да 是", "no nein nee nej non não nie нет 否"),
        ("pos positive positives + true present", "neg negative negatives - false absent"),
        ("dead died death deaths tot tote", "alive survived survivors lived living lebend"),
        ("success successes pass passed cured healed", "fail failed failure failures"),
        ("ill sick diseased infected", "well healthy cured recovered"),
        ("event events", "none free nonevent nonevents"),
        ("case cases patients", "control controls"),
        ("relapse relapsed", "remission"),
        ("s 1", "f 0"),
        ("improved better good", "worse same unchanged poor bad"),
        ("admitted accepted", "rejected"),
        ("male males men m boys", "female females women f girls"),
        ("high old left", "low young right"),
    )
]


@lru_cache(maxsize=1024)
def split_words(name: str) -> tuple[str, ...]:
    """A name's words and numbers, as they are written.

    >>> split_words("nDrug_arm2"), split_words("MIControl")
    (('n', 'Drug', 'arm', '2'), ('MI', 'Control'))
    """
    words: list[str] = []
    for run in re.findall(r"[^\W\d_]+|\d+|[-+]$", unicodedata.normalize("NFKC", name)):
        starts = [0, *(i for i in range(1, len(run)) if _starts_word(run, i))]
        words += [run[i:j] for i, j in zip(starts, [*starts[1:], None], strict=True)]
    return tuple(words)


def phrase(label: object) -> str:
    """A label's telling words, in lower case with single spaces.

    >>> phrase("Number_of_Patients"), phrase("armTotal")
    ('number patients', 'total')
    """
    words = [word.casefold() for word in split_words(str(label))]
    return " ".join([word for word in words if word not in _FILLER] or words)


def names_total(label: object) -> bool:
    """Whether a label can only mean a total."""
    return bool(_TOTAL.fullmatch(str(label).casefold()))


def may_name_total(label: object) -> bool:
    """Whether a label, such as pandas's "All", means a total if the counts bear that out."""
    doubtful = _PERHAPS_TOTAL.fullmatch(str(label).casefold())
    return bool(doubtful) or names_total(label) or names_size(label)


def names_size(label: object) -> bool:
    """Whether a label, such as "n" or "arm_total", is one that numbers of trials go by."""
    return bool(_SIZE.fullmatch(phrase(label)))


def names_reference(label: object) -> bool:
    """Whether a group with this label is the reference, wherever its columns stand."""
    return bool(_REFERENCE.fullmatch(phrase(label)))


def names_control(label: object) -> bool:
    """Whether a label names a control group, and so no outcome."""
    words = phrase(label).split()
    # These are short for control in "event.c", but not in "vitamin c" or "con tratamiento".
    return words in (["c"], ["con"]) or any(map(_CONTROL.fullmatch, words))


def names_measurement(label: object) -> bool:
    """Whether a label, such as "mean" or "year", names something other than a count."""
    return bool(_MEASUREMENT.fullmatch(phrase(label)))


def contrast(first: object, second: object) -> tuple[str, str]:
    """Two labels without the words that they share, unless that leaves nothing.

    >>> contrast("n_dead", "n_alive"), contrast("n events", "n")
    (('dead', 'alive'), ('events', 'n'))
    """
    one, other = phrase(first).split(), phrase(second).split()
    return (
        " ".join([word for word in one if word not in other] or one),
        " ".join([word for word in other if word not in one] or other),
    )


def are_opposites(first: object, second: object) -> bool:
    """Whether two labels exclude each other, as dead and alive do, or smoker and non-smoker."""
    one, other = phrase(first), phrase(second)
    return _negates(one, other) or _negates(other, one)


def names_outcome(label: object) -> bool:
    """Whether a label is one that outcomes go by and groups do not."""
    return any(word in _OUTCOMES for word in phrase(label).split())


def _negates(whole: str, opposite: str) -> bool:
    one, other = contrast(whole, opposite)
    if any(one in left and other in right for left, right in _OPPOSITES):
        return True
    if opposite in (f"{whole}free", f"{whole} free") or other == f"{one}free":
        return True
    if other == "no":
        # In "deaths, no." it is short for number; in "event, no event" it is not.
        return set(whole.split()) < set(opposite.split())
    return bool(_NEGATION.fullmatch(other.removesuffix(one)))


def _starts_word(run: str, i: int) -> bool:
    ends_acronym = run[i - 1].isupper() and run[i + 1 : i + 2].islower() and run[i + 1 :] != "s"
    return run[i].isupper() and (run[i - 1].islower() or ends_acronym)
