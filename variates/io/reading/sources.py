"""From a path or an open file to lines of text, whatever its compression and encoding.

Spreadsheets, JSON and data frames become a `Source` too, so that one reader serves them all.
"""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO, Any, TypeAlias

from variates.errors import InputError
from variates.io.reading.wording import folded

File: TypeAlias = str | os.PathLike[str] | IO[Any]

MAX_BYTES = 4 * 2**30  # after unpacking, since the whole text is held in memory
MAX_DOCUMENT_BYTES = 2**30  # spreadsheets and JSON are parsed whole, at several times their size

_MEBIBYTE = 2**20
_SNIFFED = 2**16  # the start of a file, by which its kind is judged
_GZIP_SIGNATURE = b"\x1f\x8b"
_MOST_COMPRESSION = 1032  # deflate spends at least two bits on a run of 258 bytes
_BYTE_ORDER_MARKS = {  # UTF-32 first, since its little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The code pages of Windows. The Western one is first, and so wins a tie.
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 cp874 gbk cp932 cp949 cp950"
_SURROGATE_ESCAPE = 0xDC00  # Python decodes a byte b that is not UTF-8 as this code point + b

_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")  # characters that text has no use for
_MOST_CONTROL = 0.01  # their share of a text; in random bytes it is 8%
# NUL, the end-of-file mark of DOS, a byte-order mark, a zero-width space and marks of direction.
_INVISIBLE = "\x00\x1a\ufeff\u200b\u200e\u200f"
_DECORATION = re.compile(rf"\x1b\[[\d;]*m|[{_INVISIBLE}]")  # a terminal's colours too


@dataclass(frozen=True)
class Source:
    """A file's content as lines that each end in a newline."""

    name: str
    text: str
    separator: str | None = None  # known for text that we wrote ourselves
    header: int | None = None  # its line, likewise
    typed: bool = False  # whether its numbers were stored as numbers
    float_columns: frozenset[int] = frozenset()  # whose decimal mark is a point that we wrote
    row_word: str = "line"  # what messages call a line of `text`
    line_of_zero: int = 0  # the line that the user would number 0, where the header is our own
    is_frame: bool = False
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    # What only a spreadsheet has.
    percent_columns: frozenset[int] = frozenset()
    hidden_lines: Sequence[int] = ()
    merged_lines: Mapping[int, Sequence[int]] = field(default_factory=dict)  # copies, by column

    def place(self, line: int) -> str:
        """What the user calls this line of `text`."""
        return f"{self.row_word} {line - self.line_of_zero:,}"

    @property
    def notes_in_brackets(self) -> str:
        """To end a message with, since the wrong sheet or encoding may be its cause."""
        return "".join(f" ({note})" for note in self.notes)


def name_of(file: File) -> str:
    """What messages call the file."""
    if isinstance(file, str | os.PathLike):
        return os.fspath(file)
    name = getattr(file, "name", None)
    if name == "<stdin>":
        return "standard input"
    return name if isinstance(name, str) else "the data"


def content_of(file: File, limit_for: Callable[[bytes], int]) -> bytes:
    """All the bytes of a file, unpacked if it is gzipped. Its first ones set its limit."""
    name = name_of(file)
    try:
        if isinstance(file, str | os.PathLike):
            check_size(name, os.stat(file).st_size, MAX_BYTES)
            with open(file, "rb") as opened:
                content = _drain(opened, name, limit_for)
        elif hasattr(file, "read"):
            content = _drain(file, name, limit_for)
        else:
            kind = type(file).__name__
            raise InputError(f"give a path, an open file or a data frame, not a {kind}")
        if content.startswith(_GZIP_SIGNATURE):
            return _unpacked(content, name, limit_for)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {name}: {reason}") from None
    return content


def check_size(name: str, size: int, limit: int) -> None:
    """Refuse a size in bytes that is past the limit."""
    if size > limit:
        raise InputError(
            f"{name} is larger than the limit of {limit // _MEBIBYTE:,} MiB; use a part of it"
        )


def _drain(file: Any, name: str, limit_for: Callable[[bytes], int]) -> bytes:
    """Read to the end in chunks, so that a pipe stops at the limit."""
    content = io.BytesIO()
    limit = None
    while chunk := file.read(_MEBIBYTE):
        content.write(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        limit = limit or limit_for(content.getvalue()[:_SNIFFED])
        check_size(name, content.tell(), limit)
    return content.getvalue()


def _unpacked(packed: bytes, name: str, limit_for: Callable[[bytes], int]) -> bytes:
    """An archive that could pass its limit is first unpacked without keeping anything."""
    archive = gzip.GzipFile(fileobj=io.BytesIO(packed))
    limit = limit_for(archive.read(_SNIFFED))
    if len(packed) * _MOST_COMPRESSION > limit:
        archive.seek(limit + 1)  # which stops at the end
        check_size(name, archive.tell(), limit)
    archive.rewind()
    return _drain(archive, name, limit_for)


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
    if len(_CONTROL.findall(head)) > _MOST_CONTROL * len(head):
        raise InputError(f"{name} is neither text nor a spreadsheet; export it as CSV")
    return Source(name, _plain_lines(text), notes=notes)


def _plain_lines(text: str) -> str:
    """With one newline after each line, and nothing invisible. A clean text is not copied."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if any(character in text for character in "\x1b" + _INVISIBLE):
        text = _DECORATION.sub("", text)
    return text if text.endswith("\n") else text + "\n"


def _marked_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes show it."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:_SNIFFED]  # UTF-16 without a mark: digits leave every other byte zero
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 + 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(content: bytes, expected: Sequence[str]) -> tuple[str, str]:
    """Digits are the same in every code page, so only names and labels depend on the choice."""
    words = [folded(word) for word in expected if not word.isascii()]

    def evidence(encoding: str) -> int:
        text = folded(content[:_MEBIBYTE].decode(encoding, "replace"))
        return sum(word in text for word in words)

    encoding = max(_CODE_PAGES.split(), key=evidence) if words else "cp1252"
    if encoding != "cp1252":
        return content.decode(encoding, "replace"), encoding
    # Byte by byte, which also mends a UTF-8 file with a few stray letters.
    strays = {
        _SURROGATE_ESCAPE + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)
    }
    return content.decode(errors="surrogateescape").translate(strays), encoding
