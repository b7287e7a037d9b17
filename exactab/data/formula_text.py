"""The parts of a model formula that are ours to read: events/trials ~ terms | strata, and a dot."""

import re
from collections.abc import Iterable, Sequence
from keyword import iskeyword
from typing import NamedTuple

from exactab.errors import InputError, argument

_QUOTED = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'""")
_NAME = re.compile(r"`([^`]+)`|([^\W\d][\w.]*)")
_DOT = re.compile(r"(?<![\w.)\]])\.(?![\w.])")
_FOREIGN = re.compile(r"(?<![\w.])(cbind|offset|strata)\(")


class Sides(NamedTuple):
    """A formula's response, the column that it is out of, its terms, and the columns of strata."""

    response: str
    size: str | None
    terms: str
    strata: tuple[str, ...]

    @property
    def response_name(self) -> str:
        """The response's column, if it is no more than one."""
        return self.response.strip(" `")

    @property
    def text(self) -> str:
        """The formula."""
        size = f"/{_quoted(self.size)}" if self.size else ""
        strata = f" | {' + '.join(map(_quoted, self.strata))}" if self.strata else ""
        return f"{self.response}{size} ~ {self.terms}{strata}"

    def with_parts(self, role: str, size: str | None, strata: Sequence[str]) -> "Sides":
        """With the size and strata that options name. `role` is the size's option."""
        self.check_unnamed(role, size is not None, bool(strata))
        return self._replace(size=size or self.size, strata=tuple(strata) or self.strata)

    def check_unnamed(self, role: str, size: bool, strata: bool) -> None:
        """Refuse an option for a part that the formula names."""
        for part, twice in (role, size and self.size), ("strata", strata and self.strata):
            if twice:
                named = argument(part)
                raise InputError(f"The formula names the {part} already; leave out {named}.")

    def with_dot(self, columns: Iterable[str], taken: Iterable[str] = ()) -> "Sides":
        """A dot written out as the `columns` that have no other part and are not `taken`."""
        used = {*names_in(self.response), self.size, *self.strata, *taken}
        rest = " + ".join(_quoted(name) for name in columns if name not in used)
        terms = self.terms
        for dot in reversed(list(_DOT.finditer(_outside_code(terms)))):
            if not rest:
                raise InputError("The '.' in the formula stands for no column; none is left.")
            terms = f"{terms[: dot.start()]}({rest}){terms[dot.end() :]}"
        return self._replace(terms=terms)


def split_formula(formula: str) -> Sides:
    """A formula's parts. What other programs write differently gets an error that says how.

    >>> split_formula("dead/n ~ dose + I(a | b) | site + `age group`")
    Sides(response='dead', size='n', terms='dose + I(a | b)', strata=('site', 'age group'))
    """
    sides = _pieces(formula, "~") if isinstance(formula, str) else []
    if len(sides) != 2 or not all(sides):
        raise InputError(f'The formula needs one response, as in "y ~ a + b"; got {formula!r}.')
    if foreign := _FOREIGN.search(_outside_code(formula)):
        raise InputError(f"A formula has no {foreign[1]}(). {_instead(foreign[1])}")
    (response, *sizes), (terms, *strata) = _pieces(sides[0], "/"), _pieces(sides[1], "|")
    if len(sizes) > 1 or not all(map(_NAME.fullmatch, sizes)):
        raise InputError(f'Put one column after the /, as in "count/n ~ x"; got {sides[0]!r}.')
    groups = [name for each in strata for name in _pieces(each, "+")]
    if len(strata) > 1 or not terms or not all(map(_NAME.fullmatch, groups)):
        raise InputError(
            'Write strata as columns after one |, with no brackets, as in "y ~ a + b | site + '
            f'sex"; got {formula!r}. There are no random effects.'
        )
    size = sizes[0].strip("`") if sizes else None
    return Sides(response, size, terms, tuple(name.strip("`") for name in groups))


def names_in(text: str) -> list[str]:
    """Every word in a part of a formula that could be a column's name."""
    return [quoted or bare for quoted, bare in _NAME.findall(text)]


def _instead(function: str) -> str:
    return {
        "cbind": 'Write the events out of their trials, as in "dead/n ~ dose".',
        "offset": "In a Poisson model, name the column of time at risk, not its logarithm, with "
        f"{argument('exposure')}.",
        "strata": 'Write the strata after a bar, as in "y ~ a + b | site".',
    }[function]


def _pieces(text: str, mark: str) -> list[str]:
    """A text cut at each mark that is not inside code or quotes."""
    cuts = [i for i, char in enumerate(_outside_code(text)) if char == mark]
    return [text[a + 1 : b].strip() for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def _outside_code(text: str) -> str:
    """A text of the same length, with quotes, braces and the arguments of calls blanked."""
    chars, in_code = list(_QUOTED.sub(lambda match: "_" * len(match[0]), text)), [False]
    for i, char in enumerate(chars):
        if char in ")]}" and len(in_code) > 1:
            in_code.pop()
        chars[i] = "_" if in_code[-1] else char
        if char in "([{":
            call = char != "(" or bool(re.match(r"\w", chars[i - 1] if i else ""))
            in_code.append(in_code[-1] or call)
    return "".join(chars)


def _quoted(name: str) -> str:
    return name if name.isidentifier() and not iskeyword(name) else f"`{name}`"
