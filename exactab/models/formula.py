"""A model formula and a frame, as exact numbers.

formulaic parses the formula and codes categorical terms, but it computes in floats, where
0.1 * 0.3 is not 0.03. So it is given ones in place of each numeric factor, and those are
evaluated and multiplied in here as fractions.
"""

import ast
import numbers
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from exactab.data.frames import frame_column
from exactab.data.levels import MISSING, Column, natural_order
from exactab.data.tabulate import missing_note
from exactab.errors import ExactabError, InputError, unknown_name
from exactab.numeric.convert import rational, simplest, whole_counts

_WORD = re.compile(r"""`([^`]*)`|"[^"]*"|'[^']*'|(?<![\w.])([^\W\d]\w*)(?![\w(.]|=[^=])""")
_NUMBER = numbers.Real | Decimal | np.bool_


@dataclass(frozen=True)
class Design:
    """What a formula makes of a frame's complete rows. `terms` lists each term's columns."""

    successes: Sequence[int]
    trials: Sequence[int]
    strata: Sequence[Hashable] | None
    intercept: bool
    columns: Mapping[str, Sequence[Any]]
    terms: Mapping[str, tuple[str, ...]]
    event: str
    references: Mapping[str, Hashable]
    notes: tuple[str, ...]


def read_formula(formula: str, frame: Any, trials: Any, strata: Any, event: Any) -> Design:
    """Evaluate a formula on a frame. `trials` and `strata` are column names or lists of values."""
    import formulaic

    try:
        parsed = formulaic.Formula(formula)
        if not hasattr(parsed, "lhs") or [len(term.factors) for term in parsed.lhs] != [1]:
            raise InputError(f'The formula needs one response, as in "y ~ a + b"; got {formula!r}.')
        data = _Data(frame, _variables(parsed, frame), {"trials": trials, "strata": strata})
        terms = [term for term in parsed.rhs if str(term) != "1"]
        intercept = strata is not None or len(terms) < len(parsed.rhs)
        columns, by_term = _model_matrix(terms, intercept, data)
        counts = None if trials is None else whole_counts(data.extra("trials")[0], "trials")
        successes, words = _response(parsed.lhs[0].factors[0].expr, data, counts, event)
    except ExactabError:
        raise
    except Exception as error:
        # The formula is code, so it can fail in any way at all.
        cause = str(error).split("\n")[0]
        raise InputError(f"The formula {formula!r} could not be used: {cause}") from error
    labels = None if strata is None else list(zip(*data.extra("strata"), strict=True))
    named = {factor.expr for term in terms for factor in term.factors if intercept}
    references = {name: levels[0] for name, levels in data.categories.items() if name in named}
    counts = counts or (1,) * len(successes)
    return Design(
        successes, counts, labels, intercept, columns, by_term, words, references, data.notes
    )


class _Data:
    """The complete rows of the columns in use: numbers as fractions, and the rest as they are."""

    def __init__(self, frame: Any, variables: Iterable[str], extras: Mapping[str, Any]) -> None:
        import pandas as pd

        if isinstance(frame, Mapping):
            frame = pd.DataFrame(frame)
        if not hasattr(frame, "columns"):
            raise InputError(
                f"frame must be a pandas or polars DataFrame; got {type(frame).__name__}."
            )
        keys = {str(key): key for key in frame.columns}
        series, self._extras = {}, {}
        for role, given in extras.items():
            if given is None:
                continue
            names = [given] if isinstance(given, str) else list(given)
            if len(names) == len(frame) and not all(name in keys for name in names):
                series[f"({role})"], names = pd.Series(names), [f"({role})"]
            self._extras[role] = names
        for name in [*sorted(variables), *(n for names in self._extras.values() for n in names)]:
            if name not in series and name not in keys:
                raise unknown_name("column", name, keys)
            series[name] = series[name] if name in series else frame[keys[name]]
        read = {name: _column(name, each) for name, each in series.items()}
        complete = np.logical_and.reduce([column.codes != MISSING for column in read.values()])
        if not complete.any():
            raise InputError("No row has a value in every column that the model uses.")
        self.notes = () if complete.all() else (missing_note(list(read.values())),)
        self._ordered: set[str] = set()
        self.values: dict[str, Any] = {}
        self.categories: dict[str, list[Hashable]] = {}
        for name, column in read.items():
            codes, levels = column.codes[complete], np.fromiter(column.levels, dtype=object)
            declared = str(series[name].dtype).lower().startswith(("categor", "enum"))
            if declared and _is_ordered(series[name]):
                self._ordered.add(name)
            if declared or not all(isinstance(level, _NUMBER) for level in levels):
                self.categories[name] = list(levels[np.unique(codes)])
            elif all(isinstance(level, bool) for level in levels):
                levels = levels.astype(bool)
            else:
                levels[:] = [rational(level, f"Each value of {name!r}") for level in levels]
            self.values[name] = levels[codes]
        self.size = int(complete.sum())

    def extra(self, role: str) -> list[Any]:
        return [self.values[name] for name in self._extras[role]]

    def evaluated(self, expression: str) -> Any:
        """An expression's value in each row, worked out in fractions; None if it cannot be."""
        from formulaic.utils.code import sanitize_variable_names

        if expression in self.values:
            return self.values[expression].astype(object)
        names = {"np": np, "I": _same, "center": _centered, "__exactly__": Fraction} | self.values
        names |= {name: self._categorical(name) for name in self._ordered}
        try:
            tree = ast.parse(sanitize_variable_names(expression, names, {}), mode="eval")
            code = compile(
                ast.fix_missing_locations(_ExactLiterals().visit(tree)), "formula", "eval"
            )
            values = np.array(np.broadcast_to(eval(code, names), self.size), dtype=object)
        except Exception:
            # Logarithms, splines and codings are formulaic's to evaluate, or to reject.
            return None
        return values

    def numeric(self, expression: str) -> Any:
        """`evaluated`, if the expression is a numeric factor."""
        values = None if expression in self.categories else self.evaluated(expression)
        exact = values is not None and all(
            isinstance(x, numbers.Rational | np.bool_) for x in values
        )
        return values if exact else None

    def frame(self) -> Any:
        """The rows as formulaic takes them."""
        import pandas as pd

        def plain(name: str, values: Any) -> Any:
            if name in self.categories:
                return self._categorical(name)
            if values.dtype == bool:
                return values
            whole = all(value.denominator == 1 and abs(value) < 2**31 for value in set(values))
            return values.astype(int if whole else float)

        return pd.DataFrame({name: plain(name, values) for name, values in self.values.items()})

    def _categorical(self, name: str) -> Any:
        import pandas as pd

        return pd.Categorical(self.values[name], self.categories[name], name in self._ordered)


def _is_ordered(series: Any) -> bool:
    """Whether comparisons follow a categorical's own order; a polars Enum's always do."""
    return bool(getattr(series.dtype, "ordered", str(series.dtype).startswith("Enum")))


class _ExactLiterals(ast.NodeTransformer):
    """Makes 0.1, 1 / 3 and 10 ** -1 fractions, and leaves integers that are only arguments."""

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return _fraction_call(repr(node.value)) if isinstance(node.value, float) else node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.Div | ast.Pow):
            node.left = ast.BinOp(node.left, ast.Mult(), _fraction_call("1"))
        return node


def _fraction_call(text: str) -> ast.expr:
    return ast.Call(ast.Name("__exactly__", ast.Load()), [ast.Constant(text)], [])


def _variables(parsed: Any, frame: Any) -> set[str]:
    """The columns that a formula uses. formulaic overlooks those inside scale() and the like."""
    words: set[str] = set()
    for term in [*parsed.lhs, *parsed.rhs]:
        for factor in term.factors:
            words.update(quoted or bare for quoted, bare in _WORD.findall(factor.expr))
    columns = set(map(str, getattr(frame, "columns", frame)))
    return set(map(str, parsed.required_variables)) | (words & columns)


def _same(values: Any) -> Any:
    return values


def _centered(values: Any) -> Any:
    return values - Fraction(values.sum(), len(values))


def _column(name: str, series: Any) -> Column:
    if str(series.dtype).lower() == "float32":
        import pandas as pd

        # Widening a float32 would lengthen its decimal.
        series = pd.Series(series.to_numpy().astype(str).astype(float))
    return frame_column(name, series)


def _model_matrix(
    terms: Sequence[Any], intercept: bool, data: _Data
) -> tuple[dict[str, list[Any]], dict[str, tuple[str, ...]]]:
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
            values = np.array([rational(x, f"Each value of {name}") for x in levels.tolist()])[
                codes
            ]
            for factor in term.factors:
                values = values * exact.get(factor.expr, 1)
            columns[name] = list(map(simplest, values))
            names.append(name)
        by_term[str(term).replace("`", "")] = tuple(names)
    return columns, by_term


def _response(
    expression: str, data: _Data, trials: Sequence[int] | None, event: Any
) -> tuple[Sequence[int], str]:
    """Each row's number of events, and the event in words."""
    values = data.evaluated(expression)
    if values is None:
        raise InputError(
            f"The response {expression!r} must be a column or plain arithmetic on them."
        )
    if trials is not None:
        if event is not None:
            raise InputError("event does not apply when the response counts events out of trials.")
        return whole_counts(values, expression), expression
    levels = data.categories.get(expression) or natural_order(values)
    levels = [0, 1] if expression not in data.categories and set(levels) <= {0, 1} else levels
    if len(levels) != 2:
        raise InputError(
            f"The response {expression!r} has {len(levels)} different values, and needs two. "
            "If it counts events, name the column of trials."
        )
    matches = [
        level for level in levels if event is None or event == level or str(event) == str(level)
    ]
    if not matches:
        raise unknown_name(f"{expression} level", event, list(map(str, levels)))
    return [int(value == matches[-1]) for value in values], f"{expression}={matches[-1]}"
