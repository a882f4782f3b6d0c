"""Writing files so that a failed or killed run never leaves half of one.

Output is made in a scratch folder beside its place, and moved in once all of it is complete. A
folder also keeps a record of what each command wrote, so that only our own files are ever replaced
or removed.
"""

import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from geo_rail.cores.threads import in_threads
from geo_rail.errors import GeoRailError
from geo_rail.files.output import check_target, is_input, sha256, unsettled_journals

Record: TypeAlias = dict[str, dict[str, str]]
"""For each command, the files that it has written in a folder, with their SHA-256."""

RECORD = ".geo_rail_files.json"
# Folders that these wrote may be older than the record, so there a file's name must do.
_MAY_LACK_RECORD = ("report", "qa-yards", "example", "export ff10", "export surrogate")


@contextmanager
def staged_file(target: Path, overwrite: bool, inputs: Iterable[object] = ()) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` once it is complete."""
    with staged_folder(target.parent, overwrite, inputs) as stage:
        yield stage / target.name


@contextmanager
def staged_folder(
    folder: Path, overwrite: bool, inputs: Iterable[object] = (), command: str = ""
) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` once all are complete.

    With a `command`, the folder keeps a record of what that command wrote. Its files from an
    earlier run are then removed, unless they are written again or have been changed since. No
    other file is ever removed.
    """
    protected = list(inputs)
    folder_is_new = not folder.exists()
    stage = None
    is_moving = False
    try:
        stage = _make_stage(folder)
        yield stage

        files = [file.relative_to(stage) for file in stage.rglob("*") if file.is_file()]
        if command:  # the record of a command that ran inside this one gives way to this one's
            files = [file for file in files if file != Path(RECORD)]
        for file in files:
            check_target(folder / file, overwrite, inputs=protected)
        written = _digests(stage, files) if command else {}
        _require_ours(folder, written, command)

        is_moving = True
        in_use = _move_in(stage, folder, files)
        is_moving = False
        if in_use:
            raise GeoRailError("\n".join(in_use))
        if command:
            _update_record(folder, command, written, overwrite, protected)
    except OSError as error:
        kept = f" The new files are in {stage}." if is_moving else ""
        raise GeoRailError(
            f"Cannot write in {folder}: {error.strerror or error}. "
            f"Check that the folder is writable and the disk has room.{kept}"
        ) from None
    finally:
        if stage and not is_moving:  # after a failed move, it holds the only copy of some files
            shutil.rmtree(stage, ignore_errors=True)
        if folder_is_new and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def _make_stage(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=".geo_rail_", dir=folder))
    # mkdtemp's folder is private, and on Windows its files would stay so after the move.
    stage.rmdir()
    stage.mkdir()
    return stage


def _digests(stage: Path, files: list[Path]) -> dict[str, str]:
    recorded = [file for file in files if file.name != RECORD]
    digests = in_threads(lambda file: sha256(stage / file), recorded)
    return {file.as_posix(): digest for file, digest in zip(recorded, digests, strict=True)}


def _require_ours(folder: Path, names: Collection[str], command: str) -> None:
    """Refuse to replace a file that no command has recorded writing."""
    record = read_record(folder)
    if command in _MAY_LACK_RECORD and command not in record:
        return
    for name in sorted(names):
        is_ours = any(name in of_command for of_command in record.values())
        if (folder / name).exists() and not is_ours:
            raise GeoRailError(
                f"{folder / name} is not a file that `geo-rail {command}` wrote, so it is not "
                "replaced. Move it, or write to another folder."
            )


def _move_in(stage: Path, folder: Path, files: list[Path]) -> list[str]:
    """Move files into place. Return a message for each whose place another program holds."""
    in_threads(_flush, [stage / file for file in files if (folder / file).exists()])
    messages = [_replace(stage / file, folder / file) for file in files]
    return [message for message in messages if message]


def _flush(path: Path) -> None:
    """Put a file on the disk before it replaces another, or a power cut could lose both."""
    with suppress(PermissionError), path.open("r+b") as file:  # a virus scanner may hold it
        os.fsync(file.fileno())


def _replace(new: Path, target: Path) -> str:
    """Move a file into place. If a program holds the old one, keep both and say so."""
    target.parent.mkdir(parents=True, exist_ok=True)
    journals = unsettled_journals(target)
    if not journals:
        with suppress(PermissionError):  # which is how Windows says that a file is open
            new.replace(target)
            return ""

    spare = target.with_stem(f"{target.stem}_new")
    attempt = 1
    while spare.exists() or unsettled_journals(spare):
        attempt += 1
        spare = target.with_stem(f"{target.stem}_new{attempt}")
    new.rename(spare)
    message = (
        f"{target} is open in another program, so it is unchanged and the new file is {spare}. "
        "Close QGIS, ArcGIS, Excel or the viewer that has it open, then rename the new file."
    )
    if journals:
        message += (
            f" If {journals[0].name} is still there then, a program that crashed left it: delete "
            "it first, or its old contents will be written into the new file."
        )
    return message


def read_record(folder: Path) -> Record:
    """Return a folder's record. One that is missing or damaged counts as empty."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        return {command: dict(files) for command, files in record.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def _write_record(folder: Path, record: Record) -> None:
    (folder / RECORD).write_text(json.dumps(record, indent=1, sort_keys=True), encoding="utf-8")


def _update_record(
    folder: Path, command: str, written: dict[str, str], overwrite: bool, inputs: list[object]
) -> None:
    """Record a command's files, and remove those of its earlier run that it no longer writes."""
    record = read_record(folder)
    if overwrite:
        earlier = record.get(command, {})
        stale = {name: digest for name, digest in earlier.items() if name not in written}
        _delete_unchanged(folder, stale, inputs)
    record[command] = written
    _write_record(folder, record)


def discard(folder: Path, command: str, inputs: Iterable[object] = ()) -> None:
    """Delete the files that a command has written in a folder, unless they have been changed."""
    record = read_record(folder)
    if command in record:
        _delete_unchanged(folder, record.pop(command), list(inputs))
        _write_record(folder, record)


def _delete_unchanged(folder: Path, digests: dict[str, str], inputs: list[object]) -> None:
    for name, digest in digests.items():
        path = folder / name
        # The record is only a file, and an edit to it must not reach outside the folder.
        if not path.resolve().is_relative_to(folder.resolve()) or not path.is_file():
            continue
        if sha256(path) != digest or is_input(path, inputs):
            continue
        path.unlink()
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):  # it still holds something
                (folder / parent).rmdir()


def set_aside(paths: Iterable[Path]) -> None:
    """Rename a GIS's indexes and statistics of a replaced file, which it would go on using."""
    for path in filter(Path.exists, paths):
        spare = path.with_name(f"{path.name}.old")
        attempt = 0
        while spare.exists():
            attempt += 1
            spare = path.with_name(f"{path.name}.old{attempt}")
        path.rename(spare)
