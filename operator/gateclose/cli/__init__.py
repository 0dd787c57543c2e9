"""The command line. Each command imports what it needs when it runs, so that help is instant."""

from __future__ import annotations

import errno
import gc
import os
import signal
import sys
from typing import Annotated

import typer

from gateclose._errors import OUT_OF_MEMORY, GatecloseError, NoRoomError, write_failure
from gateclose._garbage import collect_seldom
from gateclose.cli import audit, bid, check, compare, convert, explain, game, new_plugin, replay, rules, run, study
from gateclose.cli.output import fail

_INTERRUPTED = 130

app = typer.Typer(
    help="A day-ahead electricity market operator simulator, from the bid to the last cent.",
    epilog="Exit status: 0 done; 1 audit or replay failed; 2 bad input; 3 the market cannot clear; 4 a plugin failed; "
    "5 no disk space or memory.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    run.run,
    check.check,
    convert.convert,
    audit.audit,
    replay.replay,
    explain.explain,
    compare.compare,
    study.study,
    game.game,
    bid.bid,
    rules.rules,
    new_plugin.new_plugin,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"gateclose {version('gateclose')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def _run_command() -> None:
    try:
        try:
            app(prog_name="gateclose")
        finally:
            # Otherwise a full disk would show only as Python exits.
            sys.stdout.flush()
    except MemoryError:
        raise NoRoomError(OUT_OF_MEMORY) from None
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise NoRoomError(OUT_OF_MEMORY) from None
        if not isinstance(failure := write_failure(error, error.filename or "the output"), NoRoomError):
            raise
        if error.filename is None:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise failure from None


def main() -> None:
    # The arrays are small, so idle BLAS threads only slow the start, as does pydantic's search for plugins.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "true")
    collect_seldom()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        _run_command()
    except GatecloseError as error:
        fail(error)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    finally:
        # Spares the interpreter a last walk over every object on its way out.
        gc.freeze()
