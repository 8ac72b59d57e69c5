"""Text for a console or a pipe whose encoding may lack most characters, as on Windows."""

import codecs
import unicodedata

# Every other encoding gets these in ASCII, which reads the same however it is decoded.
_SYMBOLS = str.maketrans({
    "±": "+/-", "≤": "<=", "≥": ">=", "≈": "~", "−": "-", "–": "-", "×": "x", "→": "->",
    "²": "^2", "³": "^3", "∞": "inf", "…": "...", "─": "-", "━": "#",
})  # fmt: skip


def legible(text: str, stream: object) -> str:
    r"""The text as the stream can take it: +/- for ±, Delta for Δ, and an escape like \u7b49."""
    if text.isascii():
        return text
    try:
        encoding = codecs.lookup(getattr(stream, "encoding", None) or "utf-8").name
    except (LookupError, TypeError):
        encoding = "ascii"
    if not encoding.startswith("utf"):
        text = text.translate(_SYMBOLS)
    return text.translate({ord(c): _spelled(c, encoding) for c in set(text)})


def encodable(text: str, stream: object) -> str:
    """The text itself if the stream can take it, and otherwise `legible`."""
    try:
        text.encode(getattr(stream, "encoding", None) or "utf-8")
    except (UnicodeError, LookupError, TypeError):
        return legible(text, stream)
    return text


def _spelled(character: str, encoding: str) -> str:
    escaped = character.encode(encoding, "backslashreplace").decode(encoding)
    name = unicodedata.name(character, "").split()  # such as GREEK CAPITAL LETTER DELTA
    if escaped == character or name[:1] != ["GREEK"] or name[-2] != "LETTER":
        return escaped
    return name[-1].capitalize() if character.isupper() else name[-1].lower()
