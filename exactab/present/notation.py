r"""The notation of formulas: a small part of TeX, with Greek letters and signs as themselves.

It has `\frac`, `\binom`, `\sqrt`, `\text`, `^` and `_`. A line may break at any space outside
braces.

>>> plain(r"\frac{16 ψ^3}{1 + ψ^{t}} + x_1")
'16 ψ³ / (1 + ψ^t) + x₁'
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

_TOKEN = re.compile(r"\\[a-z]+|.")
_ARGUMENTS = {r"\frac": 2, r"\binom": 2, r"\sqrt": 1, r"\text": 1, "^": 1, "_": 1}
_OPERATORS = frozenset("+−=≈≤≥<>×")
_STUB = 3
_SCRIPTED = "0123456789−"
SUPERSCRIPTS = dict(zip(_SCRIPTED, "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", strict=True))
SUBSCRIPTS = dict(zip(_SCRIPTED, "₀₁₂₃₄₅₆₇₈₉₋", strict=True))


class Command(NamedTuple):
    name: str
    arguments: tuple[list["Node"], ...]


Node: TypeAlias = str | Command


def parsed(source: str) -> list[Node]:
    """A formula as characters and commands."""

    def group(tokens: Iterator[str]) -> list[Node]:
        nodes: list[Node] = []
        while (token := next(tokens, "}")) != "}":
            arguments = tuple(argument(tokens) for _ in range(_ARGUMENTS.get(token, 0)))
            nodes.append(Command(token, arguments) if arguments else token)
        return nodes

    def argument(tokens: Iterator[str]) -> list[Node]:
        return group(tokens) if (token := next(tokens)) == "{" else [token]

    return group(iter(_TOKEN.findall(source)))


def rendered(nodes: list[Node], run: Callable[[str], str], command: Callable[..., str]) -> str:
    """Write each run of characters by `run`, and each command by `command(name, *arguments)`."""
    parts, characters = [], ""
    for node in nodes:
        if isinstance(node, str):
            characters += node
            continue
        inner = str if node.name == r"\text" else run
        arguments = (rendered(each, inner, command) for each in node.arguments)
        parts += [run(characters), command(node.name, *arguments)]
        characters = ""
    return "".join([*parts, run(characters)])


def plain(source: str) -> str:
    """A formula as one line of text."""
    return rendered(parsed(source), str, _plain_command)


def pieces(source: str) -> list[str]:
    """The parts between which a line may break. An operator begins the part that it joins on."""
    parts, depth = [""], 0
    for char in source:
        depth += (char in "{(") - (char in "})")
        if char == " " and not depth and parts[-1] not in _OPERATORS:
            parts.append("")
        else:
            parts[-1] += char
    return parts


def broken(source: str, width: int) -> list[str]:
    """A formula in lines of about `width` characters, broken before an operator if there is one."""
    terms: list[list[str]] = []
    for piece in pieces(source):
        if not terms or piece[:1] in _OPERATORS:
            terms.append([])
        terms[-1].append(piece)
    lines: list[str] = []
    for term in terms:
        for part in [whole] if len(plain(whole := " ".join(term))) <= width else term:
            if lines and (len(lines[-1]) < _STUB or len(plain(f"{lines[-1]} {part}")) <= width):
                lines[-1] += f" {part}"
            else:
                lines.append(part)
    return lines


def subscripted(letter: str, index: int) -> str:
    """A letter with its index, as a sentence or a table's heading shows it."""
    return plain(f"{letter}_{{{index}}}")


def _plain_command(name: str, first: str, second: str = "") -> str:
    if name == r"\frac":
        top = f"({first})" if re.search(" [+−] |/", _outside_brackets(first)) else first
        bottom = _enclosed(second)
        return f"{top} / {bottom}" if " " in top + bottom else f"{top}/{bottom}"
    if name == r"\binom":
        return f"choose({first}, {second})"
    if name in "^_":
        forms = SUPERSCRIPTS if name == "^" else SUBSCRIPTS
        if set(first) <= set(forms):
            return "".join(forms[char] for char in first)
        return name + (first if first.isalnum() else f"({first})")
    return first if name == r"\text" else f"√{_enclosed(first)}"


def _enclosed(text: str) -> str:
    return f"({text})" if re.search("[ /·]", _outside_brackets(text)) else text


def _outside_brackets(text: str) -> str:
    while (shorter := re.sub(r"\([^()]*\)", "_", text)) != text:
        text = shorter
    return text
