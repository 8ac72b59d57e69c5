"""Saving replaces a file whole or not at all, and only adds to a stream."""

import os
import subprocess
import sys

import pytest

import variates as v
from variates.support.files import write_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, owners and /dev")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.txt"
    path.write_bytes(b"old\n")
    return path


@posix
@pytest.mark.parametrize(("mode", "kept"), [("ab", b"old\n"), ("wb", b"")])
def test_standard_output_is_added_to_in_order(old, mode, kept):
    code = (
        "from variates.support.files import *; print(1); write_text('/dev/stdout', '2'); print(3)"
    )
    with old.open(mode) as log:
        subprocess.run([sys.executable, "-c", code], stdout=log, check=True)
    assert old.read_bytes() == kept + b"1\n23\n"


@posix
@pytest.mark.parametrize("folder", ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"])
def test_any_link_to_a_descriptor_appends(old, tmp_path, folder):
    if not os.path.isdir(folder):
        pytest.skip(f"there is no {folder}")
    with old.open("r+b") as log:
        (tmp_path / "first").symlink_to(f"{folder}/{log.fileno()}")
        (tmp_path / "second").symlink_to("first")
        write_text(f"{folder}/{log.fileno()}", "a")
        write_text(tmp_path / "second", "b")
    assert old.read_bytes() == b"old\nab"


@posix
def test_a_descriptor_that_is_open_for_reading_is_an_error(old):
    with old.open("rb") as file, pytest.raises(v.InputError, match="cannot write /dev/fd"):
        write_text(f"/dev/fd/{file.fileno()}", "new")
    assert old.read_bytes() == b"old\n"


def test_a_read_only_file_is_an_error(old):
    old.chmod(0o444)
    with pytest.raises(v.InputError, match="read-only"):
        v.Exponential(mean=1).save(old)
    assert old.read_bytes() == b"old\n"


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="needs root to be another user")
def test_the_file_of_another_user_is_an_error_though_its_folder_is_open(old):
    old.parent.chmod(0o777)
    old.chmod(0o644)
    code = (
        "import os; from variates.support.files import write_text; "
        f"os.chdir({str(old.parent)!r}); os.seteuid(65534); write_text('old.txt', 'new')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "cannot write old.txt: Permission denied" in done.stderr
    assert old.read_bytes() == b"old\n"


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(28, "No space left on device"), v.InputError),
        (KeyboardInterrupt, KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(old, monkeypatch, failure, raised):
    def fail(_):
        raise failure

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_text(old, "new")
    assert (old.read_bytes(), list(old.parent.iterdir())) == (b"old\n", [old])


@posix
def test_a_link_and_the_permissions_stay(old, tmp_path):
    old.chmod(0o640)
    (tmp_path / "link").symlink_to(old)
    write_text(tmp_path / "link", "Δ\n")
    assert (old.read_bytes(), old.stat().st_mode & 0o777) == ("Δ\n".encode(), 0o640)
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(v.InputError, match="symbolic links"):
        write_text(tmp_path / "loop", "new")
