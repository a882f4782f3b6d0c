"""What commands print: progress and errors on stderr, tables and findings on stdout."""

import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from geo_rail.errors import GeoRailError, counted
from geo_rail.findings import log

if TYPE_CHECKING:
    import pandas as pd

    from geo_rail.files.output import Written

_FINDINGS_OF_A_KIND = 5
_SECONDS_BETWEEN_LINES = 3
# Notes that change which tons go where, or which year they are for.
_HOW_A_FILE_WAS_READ = ("year", "fiscal_year", "track_marked", "monthly_values")


class _Progress(logging.Handler):
    """Shows the current step: beside a spinner on a terminal, else as lines once work is slow."""

    def __init__(self, quiet: bool) -> None:
        from rich.console import Console

        super().__init__(logging.WARNING if quiet else logging.INFO)
        self.console = Console(stderr=True)
        self.status = self.console.status("Starting")
        self.shown_at: float | None = None

    def emit(self, record: logging.LogRecord) -> None:
        from rich.text import Text

        if record.levelno >= logging.WARNING:
            say(f"Warning: {record.getMessage()}", "yellow")
            return
        self.status.update(Text(record.getMessage()))
        self.shown_at = self.shown_at or record.created
        if not self.console.is_terminal and record.created - self.shown_at > _SECONDS_BETWEEN_LINES:
            self.shown_at = record.created
            click.echo(record.getMessage(), err=True)


@contextmanager
def running(quiet: bool) -> Iterator[None]:
    """Show a command's progress, and turn its errors into messages."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows pipe cannot carry every yard's name
            stream.reconfigure(errors="replace")
    progress = _Progress(quiet)
    log.setLevel(logging.INFO)
    log.addHandler(progress)
    if progress.console.is_terminal and not quiet:
        progress.status.start()
    try:
        yield
    except GeoRailError as error:
        raise click.ClickException(str(error)) from None
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        raise click.ClickException(
            f"{place}{error.strerror or error}. Check the path and its permissions."
        ) from None
    finally:
        progress.status.stop()
        log.removeHandler(progress)
        log.setLevel(logging.NOTSET)


def say(text: str, style: str = "") -> None:
    from rich.console import Console
    from rich.text import Text

    for handler in log.handlers:
        if isinstance(handler, _Progress):
            handler.status.stop()  # or the spinner would be drawn over this line
    Console().print(Text(text, style=style), soft_wrap=True)


def show_table(
    title: str, headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print a table whose columns after the first `text_columns` are numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, header in enumerate(headers):
        table.add_column(
            Text(header), justify="left" if place < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    say(title, "bold")
    Console().print(table)
    say("")


def show_findings(findings: "pd.DataFrame", rest_in: str = "", always: Sequence[str] = ()) -> None:
    """Print findings. If they are saved `rest_in` somewhere, print only those that matter."""
    shown = findings
    if rest_in:
        matters = (findings["severity"] != "info") | findings["check"].isin(always)
        matters |= findings["check"].isin(_HOW_A_FILE_WAS_READ)
        # A study has some for each year and scenario, and none of those may crowd out another.
        kind = [column for column in ("check", "year", "scenario") if column in findings]
        is_early = findings[matters].groupby(kind).cumcount() < _FINDINGS_OF_A_KIND
        shown = findings[matters][is_early | (findings["severity"][matters] == "error")]
    for severity, message in zip(shown["severity"], shown["message"], strict=True):
        label = "Note" if severity == "info" else severity.title()
        say(f"{label}: {message}", {"error": "red", "warning": "yellow"}.get(severity, ""))
    if hidden := len(findings) - len(shown):
        say(f"{counted(hidden, 'more finding')} in {rest_in}.")


def show_written(written: "Written") -> None:
    show_findings(written.findings)
    for path in written.files:
        say(f"Wrote {path}")


def show_page(written: "Written") -> None:
    say(f"Wrote {written.files[0].parent}. Open {written.files[0]} in a browser.")
