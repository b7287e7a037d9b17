"""A file's bytes, within the size limit, and the text they spell."""

import codecs
import contextlib
import os
import re
import sys
from typing import IO, TypeAlias

from exactab.data.notes import Guess
from exactab.errors import InputError, argument

Source: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]
"""A path, "-" for standard input, or an open file."""

MOST_BYTES = 2**28
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_CODE_PAGES += ["gb18030", "big5", "cp932", "cp949"]
_STRAY = re.compile("[\udc80-\udcff]")
_NOT_WESTERN = re.compile("[\udc80-\udcff][^\x00-\x7f]{2}|[\udc81\udc83\udc8d\udc8f\udc90]")
"""Western text has its accents singly among ASCII letters; other scripts come in runs."""
_SAMPLE = 2**16


def source_bytes(source: Source) -> tuple[bytes, str | None]:
    """Everything in a source, and its encoding if it came as text."""
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(source, "read"):
        data = source.read(MOST_BYTES + 1)
    elif isinstance(source, str | os.PathLike):
        data = _file_bytes(os.path.expanduser(source))
    else:
        raise InputError(f"Give a path or an open file, not a {type(source).__name__}.")
    if len(data) > MOST_BYTES:
        raise _too_large()
    return (data.encode(errors="replace"), "utf-8") if isinstance(data, str) else (data, None)


def decoded(data: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """The text, with a note if its encoding had to be guessed."""
    encoding = encoding or _marked_encoding(data)
    if encoding:
        try:
            return data.decode(encoding), ()
        except LookupError:
            raise InputError(
                f"{argument('encoding', encoding)} is unknown; try cp1252 or utf-8."
            ) from None
        except UnicodeError as error:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"Line {line} is not valid {encoding}; name the right one with "
                f"{argument('encoding')}."
            ) from None
    if data.startswith((b"%PDF", b"\x89PNG", b"\x1f\x8b", b"PAR1")) or (
        re.search(rb"[\x01-\x08]", data[:_SAMPLE])
    ):
        raise InputError(
            "This is not a text file, a spreadsheet, or an SPSS, Stata or SAS data file; or it is "
            "damaged. Save it as CSV or xlsx."
        )
    try:
        return data.decode("utf-8"), ()
    except UnicodeDecodeError:
        return _legacy_text(data)


def _file_bytes(path: str) -> bytes:
    try:
        if os.path.getsize(path) > MOST_BYTES:
            raise _too_large()
        with open(path, "rb") as file:
            return file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path!r}: {error.strerror}. Check the path.") from None


def _too_large() -> InputError:
    return InputError(
        f"The file is past the limit of {MOST_BYTES // 2**20} MiB. Keep only the columns needed, "
        "or give one row per cell with its count."
    )


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero halves of its ASCII characters.
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, others, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 3 * zeros.count(0) > len(zeros) and 10 * others.count(0) < len(others):
            return encoding
    return None


def _legacy_text(data: bytes) -> tuple[str, tuple[str, ...]]:
    remedy = f"If labels look wrong, name the encoding with {argument('encoding')}."
    text = data.decode("utf-8", "surrogateescape")
    if not _NOT_WESTERN.search(text):
        text = _STRAY.sub(lambda stray: _western(ord(stray[0]) - 0xDC00), text)
        return text, (Guess(f"Bytes that are not UTF-8 were read as cp1252. {remedy}"),)
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[@-~]*[\x80-\xff][@-\xff]*", data[:_SAMPLE])))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    # A few short labels fit many code pages equally well.
    if best and best.coherence > 0.5:
        with contextlib.suppress(UnicodeDecodeError):
            note = f"The file is not UTF-8 and was read as {best.encoding}. {remedy}"
            return data.decode(best.encoding), (Guess(note),)
    raise InputError(
        "The file is not UTF-8, and its code page is unclear. Name it with "
        f"{argument('encoding')}, such as cp1250 (Central European), cp1251 (Cyrillic), gbk "
        "(Chinese), cp932 (Japanese) or cp949 (Korean)."
    )


def _western(byte: int) -> str:
    return bytes([byte]).decode("cp1252", "ignore") or chr(byte)
