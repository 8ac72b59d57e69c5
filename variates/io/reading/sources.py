"""From a file of any supported kind to lines of text.

Spreadsheets and JSON become comma-separated text too, so that one reader serves them all.
"""

import codecs
import gzip
import io
import os
import re
import unicodedata
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, Any, TypeAlias

from variates.errors import InputError

File: TypeAlias = str | os.PathLike[str] | IO[Any]

MAX_BYTES = 4 * 2**30

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp874 gbk cp932 cp949 cp950"
_BINARY = re.compile(r"[\x01-\x08\x0e-\x19]")
_DECORATION = re.compile(r"\x1b\[[\d;]*m|[\x00\x1a\ufeff\u200b\u200e\u200f]")
_SNIFFED = 2**16


@dataclass(frozen=True)
class Source:
    """A file's content as lines that each end in a newline."""

    name: str
    text: str
    separator: str | None = None  # known for text that we wrote ourselves
    header: int | None = None
    typed: bool = False  # whether its numbers were stored as numbers
    row_word: str = "line"
    notes: tuple[str, ...] = ()

    def place(self, line: int) -> str:
        """What the user calls this line of `text`. JSON's header line is our own."""
        return f"{self.row_word} {line - (self.row_word == 'item'):,}"


def name_of(file: File) -> str:
    if isinstance(file, str | os.PathLike):
        return os.fspath(file)
    name = getattr(file, "name", None)
    return "standard input" if name == "<stdin>" else name if isinstance(name, str) else "the data"


def content_of(file: File) -> bytes:
    """All the bytes of a file, unpacked if it is gzipped."""
    name = name_of(file)
    try:
        if isinstance(file, str | os.PathLike):
            check_size(name, os.stat(file).st_size, MAX_BYTES)
            with open(file, "rb") as opened:
                content = _drain(opened, name)
        elif hasattr(file, "read"):
            content = _drain(file, name)
        else:
            raise InputError(f"give a path or an open file, not a {type(file).__name__}")
        if content.startswith(b"\x1f\x8b"):
            return _drain(gzip.GzipFile(fileobj=io.BytesIO(content)), name)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {name}: {reason}") from None
    return content


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{name} is larger than the limit of {limit >> 20:,} MiB; use a part of it"
        )


def _drain(file: Any, name: str) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(2**20):
        content.write(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        check_size(name, content.tell(), MAX_BYTES)
    return content.getvalue()


def decode(name: str, content: bytes, encoding: str | None, expected: Sequence[str]) -> Source:
    """Decode text. `expected` are words that the user looks for, which can reveal a code page."""
    notes: tuple[str, ...] = ()
    if encoding := encoding or _marked_encoding(content):
        try:
            text = content.decode(encoding)
        except LookupError:
            raise InputError(f"{encoding!r} is not a known encoding; try utf-8 or cp1252") from None
        except UnicodeError as error:
            raise InputError(f"{name} is not in {encoding} ({error}); set encoding=") from None
    else:
        try:
            text = content.decode()
        except UnicodeDecodeError:
            text, encoding = _decode_legacy(content, expected)
            notes = (f"not UTF-8, so read as {encoding}; set encoding= if names look wrong",)
    head = text[:_SNIFFED]
    if len(_BINARY.findall(head)) > len(head) / 100:
        raise InputError(f"{name} is neither text nor a spreadsheet; export it as CSV")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if any(character in text for character in "\x1b\x00\x1a\ufeff\u200b\u200e\u200f"):
        text = _DECORATION.sub("", text)
    return Source(name, text if text.endswith("\n") else text + "\n", notes=notes)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:_SNIFFED]  # UTF-16 without a mark: digits leave every other byte zero
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 + 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(content: bytes, expected: Sequence[str]) -> tuple[str, str]:
    """Digits are the same in every code page, so only names and labels depend on the choice."""
    words = [folded(word) for word in expected if not word.isascii()]

    def evidence(encoding: str) -> int:
        text = folded(content[: 16 * _SNIFFED].decode(encoding, "replace"))
        return sum(word in text for word in words)

    encoding = max(_CODE_PAGES.split(), key=evidence) if words else "cp1252"
    if encoding != "cp1252":
        return content.decode(encoding, "replace"), encoding
    # Byte by byte, which also mends a UTF-8 file with a few stray letters.
    strays = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
    return content.decode(errors="surrogateescape").translate(strays), encoding


def folded(text: str) -> str:
    """Text as it is compared: without regard to case, width, or how accents are stored."""
    return unicodedata.normalize("NFKC", text).casefold().strip()
