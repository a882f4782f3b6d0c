"""What a terminal shows."""

from click.testing import CliRunner

from geo_rail.cli import main

HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


def test_the_spinner_ends_before_the_results_are_printed(small, tmp_path):
    arguments = ["check", str(small.save(tmp_path / "result.gpkg"))]
    shown = CliRunner().invoke(main, arguments, env={"TTY_COMPATIBLE": "1", "TERM": "xterm"})
    start, end, table = map(shown.output.index, (HIDE_CURSOR, SHOW_CURSOR, "Short tons a year"))
    assert start < end < table
    assert "Short tons a year" in shown.stdout
