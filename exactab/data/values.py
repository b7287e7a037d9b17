"""What a column's text means: counts, exact numbers or levels, and which entries are missing."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from exactab.data.levels import MISSING, Column, sorted_column
from exactab.data.notes import Guess, few
from exactab.data.numerals import MARKS, Value, is_number, readings
from exactab.data.sheet import Field
from exactab.data.tabulate import LARGEST_TOTAL
from exactab.errors import InputError, argument

MISSING_MARKERS = frozenset(
    ("NA", "N/A", "n/a", "NaN", "nan", "<NA>", "NULL", "null", ".", "?", "#N/A", "#NULL!")
) | frozenset(("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!"))
_WITH_PERCENT = re.compile(r"(.+?) ?\([\d.,]+ ?%\)")
_SHORT_ANSWERS = ({"y", "n"}, {"m", "f"}, {"t", "f"})
_SAMPLED_TEXTS = 200


@dataclass
class Interpreter:
    """Reads fields under one file's conventions, and gathers notes on the choices it makes."""

    decimal: str | None = None
    point_is_decimal: bool = False
    missing: Collection[str] | None = None
    merge_spellings: bool = True
    notes: list[str] = field(default_factory=list)

    def guess(self, note: str) -> None:
        """Note a choice that the file did not settle."""
        self.notes.append(Guess(note))

    def is_missing(self, text: str) -> bool:
        """Whether a text stands for no value."""
        return not text or text in (MISSING_MARKERS if self.missing is None else self.missing)

    def numeric_share(self, source: Field) -> float:
        """The share of a field's different values that are numbers, judged on a sample."""
        if source.is_labelled:
            return 0
        texts = [text for text in source.texts[:_SAMPLED_TEXTS] if not self.is_missing(text)]
        return sum(is_number(_bare(text)) for text in texts) / max(len(texts), 1)

    def whole_numbers(self, source: Field, gaps: bool = False) -> NDArray[np.int64] | None:
        """A field's counts if it holds nothing else. It leaves no note."""
        try:
            return replace(self, notes=[]).counts(source, gaps)
        except InputError:
            return None

    def counts(self, source: Field, gaps: bool = False) -> NDArray[np.int64]:
        """A field of whole numbers, zero or more. Anything else is an error that names its line.

        With `gaps`, a missing value is `MISSING`.
        """
        absent = np.array([gaps and self.is_missing(text) for text in source.texts])
        texts = zip(source.texts, absent, strict=True)
        ways = self._readings(["0" if gap else _bare(text) for text, gap in texts])
        if len(ways) > 1:
            whole = [way for way in ways if not any(isinstance(x, Fraction) for x in way)]
            bare = any(text.isdecimal() for text in source.texts)
            if len(whole) != 1 or not bare:
                raise self._ambiguity(source, ways)
            at = _first_difference(ways)
            self.guess(
                f"Read {source.texts[at]!r} as {whole[0][at]}; {argument('decimal')} names the "
                "decimal mark."
            )
            ways = whole
        for code, value in enumerate(ways[0]):
            if not isinstance(value, int) or not 0 <= value <= LARGEST_TOTAL:
                shown = repr(source.texts[code]) if source.texts[code] else "empty"
                hint = ""
                if re.fullmatch(r"[0-9]+[.][0-9]{3}", source.texts[code]) and source.labels is None:
                    hint = f" If a point sets off thousands here, give {argument('decimal', ',')}."
                elif gaps and value is None:
                    hint = (
                        " If it means that there is none, give "
                        f"{argument('missing', source.texts[code])}."
                    )
                raise InputError(
                    f"{source.place(code)}: the count is {shown}, but counts must be whole numbers "
                    f"from 0 to 2^62.{hint}"
                )
        return np.where(absent, MISSING, np.array(ways[0], np.int64))[source.codes]

    def levels(self, source: Field) -> Column:
        """A field as categories in natural order: numbers if all are, else text.

        Value labels stand in for their codes, in the order of those codes.
        """
        present = self._present(source)
        if source.labels:
            return self._labelled(source, present, source.labels)
        values: Sequence[Hashable] | None = None
        if self.numeric_share(source) == 1 and not any(re.match(r"0\d", text) for text in present):
            ways = self._readings(present)
            if len(ways) == 1 and None not in ways[0]:
                values = [_level(x, text) for x, text in zip(ways[0], present, strict=True)]
        return self._column(source, present, values or self._spelled(source, present))

    def covariate(self, source: Field, categorical: bool) -> Column:
        """A field as exact numbers, or as text. Numbers with a stray word are an error."""
        present = self._present(source)
        if source.labels and (source.is_labelled or categorical):
            return self._labelled(source, present, source.labels)
        if source.labels:
            self.guess(
                f"Only some values of {source.name!r} have labels, so its codes were taken as "
                f"numbers; write C({source.name}) to take them as categories."
            )
        ways = self._readings(present)
        words = [text for text, value in zip(present, ways[0], strict=True) if value is None]
        if not words:
            if len(ways) > 1:
                raise self._ambiguity(source, self._readings(source.texts))
            return self._column(source, present, ways[0])
        if len(present) > 2 * len(words) and not categorical:
            raise InputError(
                f"{source.place(source.texts.index(words[0]))}: {words[0]!r} is not a number, "
                f"though most values there are. Correct it, list it with {argument('missing')}, "
                f"or write C({source.name}) to take the values as categories."
            )
        return self._column(source, present, self._spelled(source, present))

    def _readings(self, texts: Sequence[str]) -> list[list[Value | None]]:
        ways = readings(texts, [self.decimal] if self.decimal else MARKS)
        return ways[:1] if self.point_is_decimal else ways

    def _ambiguity(self, source: Field, ways: list[list[Value | None]]) -> InputError:
        code = _first_difference(ways)
        first, second = (_level(way[code], "") for way in ways)
        return InputError(
            f"{source.place(code)}: {source.texts[code]!r} could be {first} or {second}. Settle "
            f"it with {argument('decimal', '.')} or {argument('decimal', ',')}."
        )

    def _present(self, source: Field) -> list[str]:
        if source.declared_missing:
            listed = few(list(source.declared_missing))
            self.notes.append(f"The file declares as missing in {source.name!r}: {listed}.")
        labels = source.labels or {}
        # A label is meant as it is written, even NA, unless the user lists it as missing.
        absent = {text for text, label in labels.items() if label in (self.missing or ())}
        marked = [text for text in source.texts if text and self.is_missing(text)]
        if marked and self.missing is None:
            self.guess(
                f"Read {', '.join(map(repr, marked))} in {source.name!r} as missing; "
                f"{argument('missing', '')} keeps every such word as a level."
            )
        return [text for text in source.texts if not (self.is_missing(text) or text in absent)]

    def _column(self, source: Field, present: list[str], values: Sequence[Hashable]) -> Column:
        meaning = dict(zip(present, values, strict=True))
        column = sorted_column(source.name, source.codes, [meaning.get(t) for t in source.texts])
        if source.ordinal and len(column.levels) > 2:
            self.guess(f"Took {source.name!r} as ordered, since the file declares it ordinal.")
            return replace(column, ordered=True)
        return column

    def _labelled(self, source: Field, present: list[str], labels: Mapping[str, str]) -> Column:
        coded = self._column(source, present, present)
        return replace(coded, levels=tuple(labels.get(str(code), code) for code in coded.levels))

    def _spelled(self, source: Field, present: list[str]) -> list[str]:
        """Each text's commonest spelling, as `Yes` for `yes`."""
        if not self.merge_spellings:
            return present
        groups = defaultdict(list)
        for text in present:
            groups[_folded(text)].append(text)
        if len(groups) == len(present):
            return present
        uses = dict(zip(source.texts, source.uses.tolist(), strict=True))
        usual, merged, apart = {}, [], []
        for key, spellings in groups.items():
            if len(spellings) > 1 and _case_may_matter(key, set(groups)):
                apart.append(" and ".join(map(repr, spellings)))
            elif len(spellings) > 1:
                best = max(spellings, key=lambda s: (uses[s], s.isascii(), -len(s), s != s.upper()))
                usual.update(dict.fromkeys(spellings, best))
                merged += [f"{text!r} as {best!r}" for text in spellings if text != best]
        if merged:
            self.guess(
                f"In {source.name!r}, read {few(merged)}; {argument('merge_spellings', False)} "
                "keeps them apart."
            )
        if apart:
            self.guess(f"In {source.name!r}, kept {few(apart)} as different levels.")
        return [usual.get(text, text) for text in present]


def _bare(text: str) -> str:
    """A count without the percentage that reports print after it."""
    match = _WITH_PERCENT.fullmatch(text) if text.endswith(")") else None
    return match[1] if match else text


def _level(value: Value | None, text: str) -> Hashable:
    if not isinstance(value, Fraction):
        return value
    short = abs(value) < 10**15 and Fraction(repr(float(value))) == value
    return float(value) if short else text


def _first_difference(ways: list[list[Value | None]]) -> int:
    return next(i for i, (first, second) in enumerate(zip(*ways, strict=True)) if first != second)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().removesuffix(".")


def _case_may_matter(key: str, keys: set[str]) -> bool:
    """Alleles and genotypes (A and a, Aa and AA, AaBb, C/c) differ by case alone."""
    if key == "no" or keys in _SHORT_ANSWERS:
        return False
    letters = re.sub(r"[\W\d_]", "", key)
    return 0 < len(letters) <= 2 or bool(re.fullmatch(r"(?:(.)\1)+", letters))
