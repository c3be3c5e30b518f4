"""The command line's manners: errors and exit codes, messages, progress and machine formats."""

import errno
import json
import logging
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from qrport import notices
from qrport.errors import QrportError
from qrport.text import printable

INTERRUPTED = 130  # The shell's exit code for Ctrl-C: 128 + SIGINT.
NOTICES = "qrport.notices"  # The key of the command's own, in click's context.
QUIET_SECONDS = 30  # Between lines of progress, so that they do not fill a log.
FLAG_COLUMN_WIDTH = 26  # In --help. A longer flag has its text on the next line.


class Messages(logging.Handler):
    """The handler that prints qrport's log on standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr)


def set_quiet(quiet: bool) -> None:
    logging.getLogger("qrport").setLevel(logging.ERROR if quiet else logging.INFO)


def explain(error: BaseException) -> tuple[str, int]:
    """The message and the exit code for an error."""
    if isinstance(error, QrportError):
        return str(error), error.exit_code
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted. Finished work is kept: run the same command to go on.", INTERRUPTED
    if isinstance(error, OSError) and error.strerror:
        where = f": {error.filename}" if error.filename else ""
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = " Make room, then run the same command." if full else ""
        return f"{error.strerror}{where}.{advice}", 1
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer --jobs, or fewer strategies at a time.", 1
    return f"Unexpected {type(error).__name__}: {error}. --debug shows where it arose.", 1


class Command(click.Command):
    """A command whose help lists its options in sections."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if line := parameter.get_help_record(ctx):
                title = getattr(parameter, "section", "Options")
                sections.setdefault(title, []).append(line)
        for title, lines in sections.items():
            with formatter.section(title):
                formatter.write_dl(lines, col_max=FLAG_COLUMN_WIDTH)


class Program(click.Group):
    """The group of all commands, which turns their errors into messages and exit codes."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # --debug is accepted after the command too, where people add it.
        return super().parse_args(ctx, sorted(args, key=lambda word: word != "--debug"))

    def invoke(self, ctx: click.Context) -> Any:
        logger = logging.getLogger("qrport")
        handler = Messages()
        logger.addHandler(handler)
        set_quiet(False)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        if reconfigure := getattr(sys.stdout, "reconfigure", None):
            reconfigure(errors="backslashreplace")
        try:
            with notices.collecting() as ctx.meta[NOTICES]:
                return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if ctx.params["debug"]:
                raise
            message, code = explain(error)
            print(f"Error: {printable(message)}", file=sys.stderr)
            ctx.exit(code)
        finally:
            logger.removeHandler(handler)
            logger.setLevel(logging.NOTSET)


@contextmanager
def progress(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A function that shows progress: a bar on a terminal, elsewhere a plain line now and then."""
    log = logging.getLogger("qrport")
    last = time.monotonic()
    if not (sys.stderr.isatty() and log.isEnabledFor(logging.INFO)):

        def line(done: int, total: int) -> None:
            nonlocal last
            if time.monotonic() - last > QUIET_SECONDS:
                last = time.monotonic()
                log.info("%s of %s %s", f"{done:,}", f"{total:,}", unit)

        yield line
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(unit.capitalize(), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def print_data(text: str) -> None:
    """Print text for programs to read: UTF-8 with bare line feeds, whatever the locale."""
    if sys.stdout.isatty():
        print(printable(text), end="")
    elif binary := getattr(sys.stdout, "buffer", None):
        sys.stdout.flush()
        unwritten = memoryview(text.encode())
        while unwritten:  # Under python -u, a write may take only a part.
            unwritten = unwritten[binary.write(unwritten) :]
        binary.flush()
    else:  # A stream of text alone, as in a notebook.
        print(text, end="")


def notices_so_far() -> list[notices.Notice]:
    """Every notice of this command, those of its side files included."""
    return click.get_current_context().meta[NOTICES]


def print_json(content: object) -> None:
    """Print strict JSON, in which a missing number is null."""

    def plain(value: Any) -> Any:
        if isinstance(value, notices.Notice):
            return vars(value)
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print_data(json.dumps(plain(content), indent=1) + "\n")


def print_csv(table: Any, caveats: list[str]) -> None:
    from qrport.store.formats import encode_csv

    print_data(encode_csv(table, caveats).decode())
