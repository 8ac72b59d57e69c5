"""JSON in the shapes that tables usually take, rewritten as comma-separated text."""

import itertools
import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from variates.errors import InputError
from variates.io.models.model_files import FORMAT
from variates.io.reading.sources import MAX_DOCUMENT_BYTES, Source, check_size
from variates.io.reading.typed_cells import as_csv

NamesAndRows: TypeAlias = tuple[Sequence[Any], Iterable[Sequence[Any]]]

_JSON_START = re.compile(
    r"""\s* ( \{ \s* ["}]                           # an object
            | \[ \s* ( [-\d"\[\]{] | null | NaN )   # a list, and not a title such as [Results]
    )""",
    re.VERBOSE,
)
_PADDING = re.compile(
    r"""(?: \s
          | ```\w*              # a Markdown fence
          | (?: // | \# ) .*    # a comment
    )*""",
    re.VERBOSE,
)


def is_json(source: Source) -> bool:
    """Judge by the name's suffix or, where that does not tell, by the first characters."""
    suffix = source.name.lower().removesuffix(".gz").rpartition(".")[2]
    if suffix in ("json", "jsonl", "ndjson"):
        return bool(source.text.strip())
    return suffix not in ("csv", "tsv") and bool(_JSON_START.match(source.text))


def from_json(source: Source) -> Source:
    """A list of numbers, of records or of rows; an object of columns; or JSON Lines."""
    check_size(source.name, len(source.text), MAX_DOCUMENT_BYTES)
    try:
        document = _documents(source.text)
        if isinstance(document, dict) and document.get("format") == FORMAT:
            raise InputError(f"{source.name} is a saved model, not data; name its file as a model")
        names, rows = _tabulate(document)
        text = as_csv(itertools.chain([names], rows))
    except json.JSONDecodeError as error:
        raise InputError(f"{source.name}, line {error.lineno}: bad JSON ({error.msg})") from None
    except RecursionError:
        raise InputError(f"{source.name} is nested too deeply to be a table") from None
    return replace(
        source, text=text, separator=",", header=1, typed=True, row_word="item", line_of_zero=1
    )


def _documents(text: str) -> Any:
    """The only document, or the list of them. Numbers stay text, as in any other file."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
    documents = []
    position = 0
    while (skipped := _PADDING.match(text, position)) and skipped.end() < len(text):
        document, position = decoder.raw_decode(text, skipped.end())
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _tabulate(document: Any) -> NamesAndRows:
    if isinstance(document, dict):
        return _tabulate_object(document)
    items = document if isinstance(document, list) else [document]
    if any(isinstance(item, dict) for item in items):  # [{"wait": 3}, {"wait": 5}]
        records = [_flattened(item if isinstance(item, dict) else {"": item}) for item in items]
        names = list(dict.fromkeys(key for record in records for key in record))
        return names, ([record.get(key) for key in names] for record in records)
    rows = [item if isinstance(item, list) else [item] for item in items]
    if rows and rows[0] and all(isinstance(c, str) and c[:1].isalpha() for c in rows[0]):
        return rows[0], rows[1:]  # [["wait"], [3], [5]]
    width = max(map(len, rows), default=1)
    names = ["value"] if width == 1 else [f"column {i + 1}" for i in range(width)]
    return names, rows


def _tabulate_object(document: dict[str, Any]) -> NamesAndRows:
    # The "split" form of pandas: {"columns": ["wait"], "data": [[3], [5]]}
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return document["columns"], (r if isinstance(r, list) else [r] for r in document["data"])
    lists = {key: item for key, item in _flattened(document).items() if isinstance(item, list)}
    tables = [item for item in lists.values() if item and isinstance(item[0], dict | list)]
    if tables:  # records inside an envelope: {"count": 2, "results": [{"wait": 3}, ...]}
        return _tabulate(max(tables, key=len))
    if lists:  # {"wait": [3, 5]}
        return list(lists), itertools.zip_longest(*lists.values())
    if not all(isinstance(item, dict) for item in document.values()):  # {"ann": 3, "bo": 5}
        return ["key", "value"], document.items()
    # pandas writes {column: {row: value}} by default, and {row: {column: value}} on request.
    inner = list(dict.fromkeys(key for item in document.values() for key in item))
    if len(inner) < len(document) and not all(key.isdigit() for key in inner):
        return _tabulate(list(document.values()))
    return list(document), ([item.get(key) for item in document.values()] for key in inner)


def _flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested objects as dotted names: {"call": {"wait": 3}} becomes {"call.wait": 3}."""
    flat: dict[str, Any] = {}
    for key, item in record.items():
        if isinstance(item, dict):
            flat |= _flattened(item, f"{prefix}{key}.")
        else:
            flat[prefix + key] = item
    return flat
