"""A model formula and a frame, as exact numbers.

formulaic parses the formula and codes categorical terms, but it computes in floats, where
0.1 * 0.3 is not 0.03. So it is given ones in place of each numeric factor, and those are
evaluated and multiplied in here as fractions.
"""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from exactab.data.formula_text import Sides, split_formula
from exactab.data.frames import Frame
from exactab.data.levels import natural_order
from exactab.errors import ExactabError, InputError, argument
from exactab.inference.nulls.question import Rational
from exactab.models.design import Covariates
from exactab.models.frame_rows import Columns, FrameRows, Values
from exactab.numeric.convert import decimal_text, rational, simplest, whole_counts
from exactab.numeric.exposures import positive_exposures

if TYPE_CHECKING:
    from formulaic.parser.types import Term

FrameLike: TypeAlias = "Frame | Mapping[str, Iterable[object]]"

_WORD = re.compile(r"""`([^`]*)`|"[^"]*"|'[^']*'|(?<![\w.])([^\W\d]\w*)(?![\w(.]|=[^=])""")
_CATEGORISED = re.compile(r"C\(\s*(`[^`]*`|[\w.]+)\s*(,.*)?\)", re.DOTALL)


class Evaluated(NamedTuple):
    """A formula on a frame's complete rows, which stand at `positions` in it.

    The response has `levels` if it is categorical. `sizes` are the trials or exposures, by name.
    """

    covariates: Covariates
    response: str
    values: Values
    levels: Sequence[Hashable] | None
    sizes: tuple[str, Values] | None
    positions: Sequence[int]
    notes: tuple[str, ...]

    def counts(self, name: str, values: Values) -> tuple[int, ...]:
        """A column of whole numbers. An error names the row by its position in the frame."""
        read = whole_counts(self._in_place(map(_as_written, values)), name)
        return tuple(read[row] for row in self.positions)

    def exposures(self, name: str, values: Values) -> tuple[Fraction, ...]:
        """A column of positive numbers, likewise."""
        read = positive_exposures(self._in_place(values), name, self.positions[-1] + 1)
        return tuple(read[row] for row in self.positions)

    def _in_place(self, values: Iterable[object]) -> list[object]:
        by_row = dict(zip(self.positions, values, strict=True))
        return [by_row.get(row, 1) for row in range(self.positions[-1] + 1)]


def evaluate(
    formula: str, frame: FrameLike, role: str, sizes: Columns, strata: Columns
) -> Evaluated:
    """Evaluate a formula on a frame. `role` is the model's word for the `sizes` of its rows."""
    sides = split_formula(formula)
    sides.check_unnamed(role, sizes is not None, strata is not None)
    extras = {role: sides.size or sizes, "strata": sides.strata or strata}
    try:
        return _evaluated(sides, _as_frame(frame), role, extras)
    except ExactabError:
        raise
    except Exception as error:
        # The formula is code, so it can fail in any way at all.
        cause = str(error).split("\n")[0]
        raise InputError(f"The formula {formula!r} could not be used: {cause}") from error


def _evaluated(sides: Sides, frame: Frame, role: str, given: Mapping[str, Columns]) -> Evaluated:
    import formulaic

    columns = list(map(str, frame.columns))
    extras = {k: [x] if isinstance(x, str) else list(x) for k, x in given.items() if x is not None}
    named = [each for each in extras.values() if all(name in columns for name in each)]
    sides = sides.with_dot(columns, (str(name) for each in named for name in each))
    parsed = formulaic.Formula(f"{sides.response} ~ {sides.terms}")
    if [len(term.factors) for term in parsed.lhs] != [1]:
        raise InputError(
            f'The formula needs one response, as in "y ~ a + b"; got {sides.response!r}.'
        )
    variables = _variables([*parsed.lhs, *parsed.rhs], parsed.required_variables, columns)
    data = FrameRows(frame, variables, extras)
    covariates = _covariates(list(parsed.rhs), data)
    response = parsed.lhs[0].factors[0].expr
    if (values := data.evaluated(response)) is None:
        raise InputError(f"The response {response!r} must be a column or plain arithmetic on them.")
    sizes = [(role if name == f"({role})" else name, x) for name, x in data.extra(role).items()]
    if len(sizes) != (role in extras):
        raise InputError(f"{argument(role)} takes one column; got {len(sizes)}.")
    levels, size = data.categories.get(response), next(iter(sizes), None)
    return Evaluated(covariates, response, values, levels, size, data.positions, data.notes)


def _variables(
    terms: Sequence["Term"], required: Iterable[str], columns: Sequence[str]
) -> set[str]:
    """The columns that terms use. formulaic overlooks those inside scale() and the like.

    It also takes a name such as Sepal.Length for an attribute of a column called Sepal.
    """
    expressions = [factor.expr for term in terms for factor in term.factors]
    words = {quoted or bare for each in expressions for quoted, bare in _WORD.findall(each)}
    used = words.union(expressions).intersection(columns)
    stems = {name.split(".")[0] for name in used}
    return used | {str(name) for name in required if name in columns or name not in stems}


def _as_written(value: object) -> object:
    """A short decimal as text, so that a message shows 1.5 and not 3/2."""
    if not isinstance(value, Fraction) or value.denominator == 1:
        return value
    text = decimal_text(value, 17)
    return text if Fraction(text) == value else value


def _as_frame(frame: FrameLike) -> Frame:
    import pandas as pd

    if not isinstance(frame, Mapping) and not hasattr(frame, "columns"):
        raise InputError(f"frame must be a pandas or polars DataFrame; got {type(frame).__name__}.")
    return pd.DataFrame(frame) if isinstance(frame, Mapping) else frame


def _covariates(right_side: Sequence["Term"], data: FrameRows) -> Covariates:
    terms = [term for term in right_side if str(term) != "1"]
    strata = list(zip(*data.extra("strata").values(), strict=True)) or None
    intercept = strata is not None or len(terms) < len(right_side)
    columns, by_term = _model_matrix(terms, intercept, data)
    labels: dict[str, str] = {}
    references = {}
    for term, names in zip(terms, by_term.values(), strict=True):
        expressions = [factor.expr for factor in term.factors]
        labels |= {name: _in_words(name, expressions) for name in names}
        for expression in expressions if intercept else ():
            coded = _CATEGORISED.fullmatch(expression)
            name = coded[1].strip("`") if coded and not coded[2] else expression
            if name in data.categories or (name != expression and name in data.values):
                references[name] = (data.categories.get(name) or natural_order(data.values[name]))[
                    0
                ]
    return Covariates(columns, by_term, strata, intercept, references, labels)


def _in_words(column: str, expressions: Sequence[str]) -> str:
    """A column's name with each level after its variable.

    >>> _in_words("C(race)[T.2]:dose", ["C(race)", "dose"])
    'race=2:dose'
    """
    pattern = ":".join(rf"{re.escape(each)}(?:\[(.*)\])?" for each in expressions)
    if not (match := re.fullmatch(pattern, column, re.DOTALL)):
        return column
    parts = []
    for expression, level in zip(expressions, match.groups(), strict=True):
        coded = _CATEGORISED.fullmatch(expression)
        # Other codings, splines and polynomials have columns that stand for no one level.
        is_level = level and (
            level[:2] == "T." or (not coded[2] if coded else "(" not in expression)
        )
        if is_level:
            parts.append(
                f"{coded[1].strip('`') if coded else expression}={level.removeprefix('T.')}"
            )
        else:
            parts.append(expression if level is None else f"{expression}[{level}]")
    return ":".join(parts)


def _model_matrix(
    terms: Sequence["Term"], intercept: bool, data: FrameRows
) -> tuple[dict[str, list[Rational]], dict[str, tuple[str, ...]]]:
    """The design's columns, and the names of each term's."""
    from formulaic import SimpleFormula, model_matrix
    from formulaic.parser.types import Factor, Term

    expressions = dict.fromkeys(factor.expr for term in terms for factor in term.factors)
    exact = {e: values for e in expressions if (values := data.numeric(e)) is not None}
    stand_ins = {expression: f"\0{k}\0" for k, expression in enumerate(exact)}
    masked = [
        Term(
            [
                Factor(stand_ins[f.expr], eval_method="lookup") if f.expr in exact else f
                for f in term.factors
            ]
        )
        for term in terms
    ]
    frame = data.frame().assign(**dict.fromkeys(stand_ins.values(), 1))
    coded = SimpleFormula(
        [Term([Factor("1", eval_method="literal")])] * intercept + masked, _ordering="none"
    )
    with np.errstate(all="ignore"):
        matrix = model_matrix(coded, frame, na_action="ignore", context={})
    columns, by_term = {}, {}
    for term, positions in zip(
        terms, list(matrix.model_spec.term_indices.values())[intercept:], strict=True
    ):
        names = []
        for position in positions:
            name = str(matrix.columns[position])
            for expression, stand_in in stand_ins.items():
                name = name.replace(stand_in, expression)
            levels, codes = np.unique(matrix.iloc[:, position].to_numpy(), return_inverse=True)
            read = [rational(x, f"Each value of {name}") for x in levels.tolist()]
            values = np.array(read)[codes]
            for factor in term.factors:
                values = values * exact.get(factor.expr, 1)
            columns[name] = list(map(simplest, values))
            names.append(name)
        by_term[str(term).replace("`", "")] = tuple(names)
    return columns, by_term
