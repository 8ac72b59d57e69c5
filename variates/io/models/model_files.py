"""Model files: a value as versioned JSON, which reads back exactly.

    {"format": "variates-model", "version": 1,
     "distribution": {"family": "Gamma", "parameters": {"shape": 2.0, "scale": 1.0}}}

Any other kind of value has the key "value" in place of "distribution". `serialisation` gives the
form of both. Further keys are ignored, so that a command's JSON output is a model file too.

A new family needs no new version. To change the meaning of what files already hold, raise
`VERSION` and add to `MIGRATIONS` a function that rewrites a document of the version before.
"""

import json
import os
from collections.abc import Callable
from typing import Any, TypeAlias

from variates.distributions import Distribution
from variates.distributions.value import Value
from variates.errors import InputError
from variates.io.models.serialisation import TOO_DEEP, decode, encode
from variates.support.files import write_text

Document: TypeAlias = dict[str, Any]

FORMAT = "variates-model"
VERSION = 1
MIGRATIONS: dict[int, Callable[[Document], Document]] = {}  # entry n turns version n into n + 1
LARGEST_FILE = 2**30  # bytes; a file is parsed whole, at several times its size


def save(value: Value, path: str | os.PathLike[str]) -> None:
    """Write a model file. A failure leaves the old file whole."""
    key = "distribution" if isinstance(value, Distribution) else "value"
    document = {"format": FORMAT, "version": VERSION, key: encode(value)}
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model file, from this release or any earlier one.

    Nothing in the file is run as code: it can only name the library's own models.

    Parameters
    ----------
    path : str or path-like
        A file that a model's `save`, ``--save`` or ``--json`` wrote.

    Returns
    -------
    Distribution, ArrivalProcess, Series or Joint
        A model equal to the one that was saved.

    Raises
    ------
    InputError
        If the file cannot be read, is no model file, is damaged, or has a newer format.

    Examples
    --------
    >>> import variates as v
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "service.json")
    ...     v.Gamma(shape=2, scale=3).save(path)
    ...     v.load(path)
    Gamma(shape=2, scale=3)
    """
    try:
        document = _migrated(_read_document(path))
        return decode(document.get("distribution", document.get("value")))
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
    except RecursionError:  # lists within lists, which `decode` does not count
        raise InputError(f"{os.fspath(path)}: {TOO_DEEP}") from None


def _read_document(path: str | os.PathLike[str]) -> Document:
    if os.path.getsize(path) > LARGEST_FILE:
        raise InputError(f"a model file may have at most {LARGEST_FILE:,} bytes")
    with open(path, "rb") as file:
        content = file.read(LARGEST_FILE)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not a model file, as it is not JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'this is not a model file, as it lacks "format": "{FORMAT}"')
    return document


def _migrated(document: Document) -> Document:
    """The document in the current format, brought there one version at a time."""
    version: Any = document.get("version")
    if version not in range(1, VERSION + 1):
        raise InputError(
            f"its format version is {version!r:.20}, but this release reads version {VERSION}; "
            "upgrade variates"
        )
    for step in range(int(version), VERSION):
        migrate = MIGRATIONS[step]
        try:
            document = migrate(document)
        except (LookupError, TypeError, AttributeError) as error:
            raise InputError(f"it is a damaged file of version {version} ({error!r})") from None
    return document
