"""Writing files so that a failure leaves the old one whole."""

import contextlib
import errno
import os
import re
import shutil
import stat
import sys
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from variates.errors import InputError

# Where a system lists the open files of a process. /dev/stdout is a link into such a folder.
_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d+)")
_MOST_LINKS = 40  # as many as Linux follows
_ANY_WRITE_PERMISSION = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def write_text(path: str | os.PathLike[str], text: str | Iterable[str]) -> None:
    """Replace a file by the text in UTF-8, or add it to a pipe, a device or an open descriptor."""
    check_writable(path)
    parts = [text] if isinstance(text, str) else text
    # A file's name can hold lone surrogates.
    content = (part.encode("utf-8", "backslashreplace") for part in parts)
    with _failing_as_input_error(path):
        stream = _stream_behind(path)
        if stream is None:
            _replace(Path(os.path.realpath(path)), content)
            return
        for printed in filter(None, (sys.stdout, sys.stderr)):
            printed.flush()  # so that what was printed before stays before
        with open(stream, "ab", closefd=not isinstance(stream, int)) as file:
            file.writelines(content)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a file that may not be written. Renaming over it would ask only its folder."""
    with _failing_as_input_error(path):
        if not os.path.isfile(path) or _stream_behind(path) is not None:
            return
        if not os.stat(path).st_mode & _ANY_WRITE_PERMISSION:  # which would not stop root
            raise OSError(errno.EACCES, "it is read-only; allow writing, or choose another name")
        os.close(os.open(path, os.O_WRONLY))


@contextlib.contextmanager
def _failing_as_input_error(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from error


def _stream_behind(path: str | os.PathLike[str]) -> int | str | None:
    """What to add to: a descriptor of this process, or a path. None for an ordinary file.

    A descriptor is used as it is, since opening its file again would give a second position,
    and later output would overwrite the text.
    """
    link = os.fspath(path)
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(link)
        link = os.path.join(os.path.realpath(folder), name)
        if found := _DESCRIPTOR.fullmatch(link):
            return int(found["number"]) if found["process"] in (None, str(os.getpid())) else link
        if not os.path.islink(link):
            return os.fspath(path) if os.path.exists(path) and not os.path.isfile(path) else None
        link = os.path.join(os.path.dirname(link), os.readlink(link))
    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))


def _replace(target: Path, content: Iterable[bytes]) -> None:
    """Write beside the target, then rename over it."""
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                _copy_access(target, draft)
            file.writelines(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _copy_access(old: Path, new: Path) -> None:
    if hasattr(os, "chown"):
        status = old.stat()
        with contextlib.suppress(OSError):  # only root may give a file away
            os.chown(new, status.st_uid, status.st_gid)
    shutil.copymode(old, new)
