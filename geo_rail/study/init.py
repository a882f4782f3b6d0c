"""`init`: a first study file, filled in from what `inspect` finds in the user's files."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from geo_rail.errors import GeoRailError
from geo_rail.files import output as outputs
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.inputs.describe import Sections, inspect_file
from geo_rail.sources import MIXED

_TAIL = """
[[map]]
# area = "Harris"
# pollutant = "PM2.5"

[explore]

[report]
# agency = "State air agency"

# [export.ff10]
# [export.surrogate]
# grid = "12US1"
"""


def write_study(files: Sequence[PathLike], output: PathLike, *, overwrite: bool = False) -> Written:
    target = outputs.check_target(output, overwrite, [".toml"], files)
    found: dict[str, list[str]] = {}
    years: set[int] = set()
    findings = []
    for file in map(Path, files):
        try:
            kind, sections = _kind_of(file)
        except GeoRailError as error:
            if not file.exists():
                raise
            findings.append(Finding("init", "warning", file.name, f"{file} was left out. {error}"))
            continue
        table = sections.get("Totals", sections.get("Fuel given"))
        years |= set() if table is None else {int(year) for year in table["Year"] if year}
        found.setdefault(kind, []).append(_relative(file, target.parent))
    if "rail" not in found and "dense" in found:
        found["rail"] = [found["dense"].pop(0)]
    makers: list[str] = [kind for kind in ("totals", "mixed", "activity") if kind in found]
    for kind, names in found.items():
        for name in names[(kind not in makers[1:]) :] if kind != "totals" else ():
            message = f"{name} was left out, since another file has its job."
            findings.append(Finding("init", "warning", name, message))
    with outputs.staged_file(target, overwrite) as scratch:
        scratch.write_text(_text(found, sorted(years), makers[:1]), encoding="utf-8")
    todo = [
        what for what, is_there in (("totals", makers), ("rail", found.get("rail"))) if not is_there
    ]
    todo += ["years"] * (makers[:1] == ["mixed"] and not years)
    message = f"Fill in {' and '.join(todo)}, then" if todo else "Look it over, then"
    findings.append(Finding("init", "info", "study", f"{message} run `geo-rail run {target}`."))
    return Written([target], findings_frame(findings))


def _kind_of(file: Path) -> tuple[str, Sections]:
    if file.suffix.lower() == ".toml" and file.exists():
        return "config", {}
    if file.suffix.lower() == ".csv" and file.exists():
        with file.open("rb") as stream:
            if {b"yard_id", b"action"} <= set(
                stream.readline(500).lstrip(b"\xef\xbb\xbf").strip().replace(b'"', b"").split(b",")
            ):
                return "decisions", {}
    sections = inspect_file(file)
    if "Columns" not in sections and "Counties" not in sections:
        raise GeoRailError(sections["Findings"]["Message"].iloc[0])
    kind = sections["File"]["Read as"].item()
    if kind == "totals" and (sections["Totals"]["Source"] == MIXED).all():
        kind = "mixed"
    return "dense" if kind == "rail" and "density" in set(
        sections["Columns"]["Role"]
    ) else kind, sections


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return file.resolve().as_posix()


def _text(found: dict[str, list[str]], years: list[int], maker: list[str]) -> str:
    def line(key: str, kind: str, example: str = "") -> list[str]:
        if not (names := found.get(kind)):
            return [f'# {key} = "{example}"'] * bool(example)
        value = names if kind == "totals" and names[1:] else names[0]
        return [f"{key} = {json.dumps(value, ensure_ascii=False)}"]

    lines = [
        "# A geo_rail study. Each section is a command, and its keys are that command's options.",
        "# Paths are relative to this file. Run it with: geo-rail run THIS_FILE -o FOLDER",
        "",
        f"years = {sorted({years[0], years[-1]})}" if years else "# years = [2020]",
        '# scenarios = ["controlled", "uncontrolled"]',
        '# notice = "Draft"',
        *line("config", "config"),
    ]
    if maker == ["mixed"]:
        lines += [
            "",
            "[split-totals]  # this table adds all classes together",
            *line("totals", "mixed"),
        ]
        lines += ['# txled = "all"', "# shares = { class1 = 0.9, yard = 0.1 }"]
    if maker == ["activity"]:
        lines += ["", "[inventory]", *line("activity", "activity"), '# factors = "epa"']
    if "decisions" in found:
        lines += ["", "[apply-decisions]", *line("decisions", "decisions")]
    lines += [
        "",
        "[allocate]",
        *(line("totals", "totals", "totals.csv") if maker in ([], ["totals"]) else []),
    ]
    lines += [
        *line("rail", "rail", "rail.gpkg"),
        *line("yards", "yards", "yards.csv"),
        *line("counties", "counties"),
    ]
    lines += line("density-from", "dense")
    lines += ['# class1-weight = "inferred"  # estimates each line\'s traffic from the totals']
    lines += ['# yard-weight = "track"       # sizes yards by their track']
    return "\n".join(lines) + "\n" + _TAIL
