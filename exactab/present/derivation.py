"""The record that `explain` returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from exactab.data.table import Table
from exactab.numeric.types import Expression
from exactab.present.document import Block, Document, Heading
from exactab.present.summary import table_blocks
from exactab.present.writers import html, text

Recipes = Mapping[str, Callable[[], Expression]]
"""A picklable function for each named sympy expression."""


class Expressions(Mapping[str, Expression]):
    """Sympy expressions by name. Each is built when it is read, and is never shortened."""

    def __init__(self, recipes: Recipes) -> None:
        self._recipes = recipes

    def __getitem__(self, name: str) -> Expression:
        return self._recipes[name]()

    def __contains__(self, name: object) -> bool:
        return name in self._recipes

    def __iter__(self) -> Iterator[str]:
        return iter(self._recipes)

    def __len__(self) -> int:
        return len(self._recipes)

    def __repr__(self) -> str:
        return f"<Expressions {', '.join(self)}>"


@dataclass(frozen=True, repr=False)
class Step:
    """One step of a derivation: a `title`, and what `str` or a notebook shows under it."""

    title: str
    blocks: tuple[Block, ...]
    recipes: Recipes = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        return f"<Step {self.title[:60]!r}>"

    def __str__(self) -> str:
        return text.for_printing(Document(self.title, self.blocks))

    def _repr_html_(self) -> str:
        return html.fragment(Document(self.title, self.blocks))


@dataclass(frozen=True, repr=False)
class Derivation:
    """A result, derived in `steps`. An analysis has each result's derivation in `parts`."""

    title: str
    steps: tuple[Step, ...]
    table: Table | None = None
    parts: tuple[Derivation, ...] = ()

    @property
    def expressions(self) -> Expressions:
        """The sympy expressions by name. With several `parts`, each part has its own."""
        steps = self.steps if len(self.parts) < 2 else ()
        return Expressions({name: make for step in steps for name, make in step.recipes.items()})

    @property
    def document(self) -> Document:
        """The derivation as the writers read it."""
        blocks = [Heading("The table"), *table_blocks(self.table)] if self.table else []
        several = len(self.parts) > 1
        for part in self.parts if several else [self]:
            blocks += [Heading(part.title)] if several else []
            blocks += table_blocks(part.table) if part.table != self.table else []
            for number, step in enumerate(part.steps, 1):
                blocks += [Heading(f"{number}. {step.title}", 2 + several), *step.blocks]
        return Document(self.title, tuple(blocks))

    def __repr__(self) -> str:
        return f"<Derivation of {self.title[:60]!r} in {len(self.steps)} steps>"

    def __str__(self) -> str:
        return text.for_printing(self.document)

    def _repr_html_(self) -> str:
        return html.fragment(self.document)
