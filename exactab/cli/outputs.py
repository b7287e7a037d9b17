"""Where a command's text goes, and in which format. A file is written whole or not at all."""

import io
import os
import shutil
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, cast

import typer

from exactab.errors import InputError, one_of
from exactab.present.formats import FORMATS, Format

_SUFFIXES = {".md": "markdown", ".tex": "latex", ".htm": "html"} | {f".{f}": f for f in FORMATS}
_NOT_WRITTEN = (".pdf", ".docx", ".doc", ".xlsx", ".xls", ".ods", ".png")


@dataclass(frozen=True)
class Output:
    """The options that every command with a report shares."""

    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="text, json, csv, markdown, latex or html; by default as -o's ending says.",
            rich_help_panel="Output",
        ),
    ] = None
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="PATH", help="Write here.", rich_help_panel="Output"
        ),
    ] = None

    def checked_format(self, source: str | None, offered: Sequence[str] = FORMATS) -> Format:
        """The format, once it is known, before any long work, that the output can be written."""
        suffix = self.output.suffix.lower() if self.output else ""
        if suffix in _NOT_WRITTEN:
            raise InputError(f"exactab does not write {suffix}; choose among {', '.join(offered)}.")
        if self.output:
            if os.path.isdir(self.output) or not os.path.isdir(self.output.parent):
                raise InputError(
                    f"Cannot write {str(self.output)!r}: name a file in a folder that exists."
                )
            if source and os.path.realpath(source) == os.path.realpath(self.output):
                raise InputError("-o names the file of data; choose another, so that it is kept.")
        chosen = one_of("--format", self.format or _SUFFIXES.get(suffix, "text"), offered)
        return cast("Format", chosen)

    def write(self, text: str) -> None:
        """Send the text, with a final line end."""
        write_parts([text if text.endswith("\n") else text + "\n"], self.output)


def write_parts(parts: Iterable[str], path: Path | None) -> None:
    """Write text as it comes: to standard output, or to a file that appears only when complete."""
    try:
        if path is None or str(path) == "-":
            _print(parts)
        elif path.exists() and not path.is_file():
            with path.open("w", encoding="utf-8", newline="") as device:
                device.writelines(parts)
        else:
            _replace(parts, path.resolve())
    except BrokenPipeError:
        # The reader has seen enough, as `head` does. Python would complain on closing the stream.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        raise InputError(f"Cannot write {str(path or 'the output')!r}: {error.strerror}.") from None


def _print(parts: Iterable[str]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    sys.stdout.writelines(parts)
    sys.stdout.flush()


def _replace(parts: Iterable[str], path: Path) -> None:
    draft = path.with_name(f".exactab-{os.urandom(6).hex()}.part")
    try:
        with draft.open("x", encoding="utf-8", errors="backslashreplace", newline="") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.writelines(parts)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
