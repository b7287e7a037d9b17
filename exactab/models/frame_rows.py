"""The rows of a frame that a formula is evaluated on, with its arithmetic done in fractions."""

import ast
import numbers
from collections.abc import Hashable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from exactab.data.frames import Frame, frame_column
from exactab.data.levels import MISSING, Column
from exactab.data.tabulate import missing_note
from exactab.errors import InputError, unknown_name
from exactab.numeric.convert import rational

if TYPE_CHECKING:
    import pandas as pd

Values: TypeAlias = NDArray[np.object_]
Columns: TypeAlias = str | Iterable[Hashable] | None
"""A column's name, several names, or a value for each row."""

_NUMBER = numbers.Real | Decimal | np.bool_


class FrameRows:
    """The complete rows of the columns in use: numbers as fractions, and the rest as they are.

    `extras` gives the columns that play a part, such as the strata, by name or by their values.
    """

    def __init__(
        self, frame: Frame, variables: Iterable[str], extras: Mapping[str, Columns]
    ) -> None:
        import pandas as pd

        keys = {str(key): key for key in frame.columns}
        series, self._extras = {}, {}
        for role, given in extras.items():
            if given is None:
                continue
            names = [given] if isinstance(given, str) else list(given)
            if len(names) == len(frame) and not all(name in keys for name in names):
                series[f"({role})"], names = pd.Series(names), [f"({role})"]
            elif not all(isinstance(name, str) for name in names):
                raise InputError(
                    f"{role} needs a column's name, or a value for each of the {len(frame)} rows."
                )
            self._extras[role] = list(map(str, names))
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
        self.values: dict[str, Values] = {}
        self.categories: dict[str, list[Hashable]] = {}
        for name, column in read.items():
            codes, levels = column.codes[complete], np.fromiter(column.levels, dtype=object)
            declared = str(series[name].dtype).lower().startswith(("categor", "enum"))
            if declared and _is_ordered(series[name]):
                self._ordered.add(name)
            if declared or not all(isinstance(level, _NUMBER) for level in levels):
                self.categories[name] = list(levels[np.unique(codes)])
            elif all(isinstance(level, bool) for level in levels):
                levels = levels.astype("bool")
            else:
                levels[:] = [rational(level, f"Each value of {name!r}") for level in levels]
            self.values[name] = levels[codes]
        self.size = int(complete.sum())
        self.positions: list[int] = np.flatnonzero(complete).tolist()

    def extra(self, role: str) -> dict[str, Values]:
        """The columns that play a part."""
        return {name: self.values[name] for name in self._extras.get(role, ())}

    def evaluated(self, expression: str) -> Values | None:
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

    def numeric(self, expression: str) -> Values | None:
        """`evaluated`, if the expression is a numeric factor."""
        values = None if expression in self.categories else self.evaluated(expression)
        exact = values is not None and all(
            isinstance(x, numbers.Rational | np.bool_) for x in values
        )
        return values if exact else None

    def frame(self) -> "pd.DataFrame":
        """The rows as formulaic takes them."""
        import pandas as pd

        def plain(name: str, values: Values) -> "pd.Categorical | NDArray[np.generic]":
            if name in self.categories:
                return self._categorical(name)
            if values.dtype.kind == "b":
                return values
            whole = all(value.denominator == 1 and abs(value) < 2**31 for value in set(values))
            return values.astype(int if whole else float)

        return pd.DataFrame({name: plain(name, values) for name, values in self.values.items()})

    def _categorical(self, name: str) -> "pd.Categorical":
        import pandas as pd

        return pd.Categorical(self.values[name], self.categories[name], name in self._ordered)


def _is_ordered(series: "pd.Series") -> bool:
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


def _same(values: Values) -> Values:
    return values


def _centered(values: Values) -> Values:
    return np.asarray(values - np.array(Fraction(values.sum(), len(values))))


def _column(name: str, series: "pd.Series") -> Column:
    if str(series.dtype).lower() == "float32":
        import pandas as pd

        # Widening a float32 would lengthen its decimal.
        series = pd.Series(series.to_numpy().astype(str).astype(float))
    return frame_column(name, series)
