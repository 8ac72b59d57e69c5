"""What every command shares: results on standard output, and all else on standard error."""

import contextlib
import io
import json
import os
import re
import shutil
import sys
import textwrap
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import variates as v
from variates.support.consoles import legible
from variates.support.notices import progress
from variates.support.plain_values import plain


def option(metavar: str, help: str, *, show_default: bool = False) -> Any:
    """An option with a placeholder for its value, and by default no default in its help."""
    return typer.Option(metavar=metavar, help=help, show_default=show_default)


AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Report = Annotated[Path | None, option("FILE", "Write an HTML page with plots.")]
Seed = Annotated[int | None, option("N", "Makes the result repeatable.")]

# Calls and quotations are matched only so that the keywords inside them are left alone.
_KEYWORD = re.compile(
    r"""\w\([^()]*\)|(?<!\w)'[^']*'|(?<![\w,:-])(?P<name>[a-z_]+)=(?P<value>True|False|'[^']*'|"[^"]*"|\w+)?"""
)


def application(purpose: str, *commands: Callable[..., None], epilog: str) -> typer.Typer:
    """A program with these commands, plain help and `--version`."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )

    def print_version(asked: bool) -> None:
        if asked:
            print(v.__version__)
            raise typer.Exit

    version = typer.Option("--version", help="Show the version.", callback=print_version)

    @app.callback(help=purpose)
    def _(_version: Annotated[bool, version] = False) -> None: ...

    for command in commands:
        app.command(epilog=epilog)(command)
    return app


def run(app: typer.Typer, name: str, arguments: Sequence[str] | None) -> None:
    """Run a command and exit: 0 if done, 1 after an error, 2 for wrong usage, 130 on Ctrl-C."""
    arguments = sys.argv[1:] if arguments is None else arguments
    group = typer.main.get_command(app)
    command = getattr(group, "commands", {}).get(arguments[0] if arguments else "", group)
    flags = {flag for option in command.params for flag in option.opts + option.secondary_opts}
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", v.VariatesWarning)
        warnings.showwarning = lambda message, *_: tell("warning", with_flags(str(message), flags))
        try:
            try:
                with progress("Working"):
                    group.main(list(arguments), prog_name=name)
            finally:
                sys.stdout.flush()
        except BrokenPipeError:
            _discard_output()
            sys.exit(1)
        except v.VariatesError as error:
            tell("error", with_flags(str(error), flags))
        except MemoryError:
            tell("error", "there is not enough memory; use less data or a smaller size")
        except OSError as error:
            _discard_output()
            tell("error", f"{error.filename or 'cannot write the result'}: {error.strerror}")
        sys.exit(1)


def _discard_output() -> None:
    """Python flushes once more on its way out, which would fail again."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def with_flags(message: str, flags: set[str]) -> str:
    """The library's `skip_bad=True` is this command's `--skip-bad`."""

    def spell(found: re.Match[str]) -> str:
        name = (found["name"] or "").replace("_", "-")
        value = found["value"]
        if value == "False":
            return f"--no-{name}" if f"--no-{name}" in flags else found[0]
        if f"--{name}" not in flags:
            return found[0]
        return f"--{name}" if value in (None, "True") else f"--{name} {value}"

    return _KEYWORD.sub(spell, message)


def tell(kind: str, message: str) -> None:
    """A note, a warning or an error, on standard error."""
    from variates.report.terminal import printable

    line = f"{kind}: {legible(printable(message), sys.stderr)}"
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns
        line = textwrap.fill(
            line, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
    print(line, file=sys.stderr)


def print_json(document: Any) -> None:
    """Strict JSON: an infinite number is the string "inf", and an undefined one is null."""
    print(json.dumps(plain(document, spell_infinity=True), indent=1))


def listed(name: str, text: str, convert: Callable[[str], Any] = float) -> list[Any]:
    """The values of an option such as `--orders 2,5`."""
    try:
        return [convert(item.strip()) for item in text.split(",")]
    except (ValueError, ZeroDivisionError):
        kind = "whole numbers" if convert is int else "numbers"
        raise v.InputError(f"--{name} takes {kind} with commas between, not {text!r}") from None
