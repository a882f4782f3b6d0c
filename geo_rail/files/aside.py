"""Writing a GeoPackage's large tables on a second core.

GDAL holds the interpreter lock while it writes, and a file takes one writer at a time. So each
table goes to a file of its own through ADBC, which leaves the lock free, and is then copied in.
"""

import sqlite3
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from geo_rail.files.geopackage import write_layer

_NO_JOURNAL = ("PRAGMA journal_mode = OFF", "PRAGMA synchronous = OFF")  # the files are scratch


@contextmanager
def written_aside(tables: Mapping[str, pa.Table], path: Path) -> Iterator[None]:
    """Supply the rows of layers, without geometry, that the block writes to `path` empty."""
    from adbc_driver_manager import Error

    asides = {name: path.absolute().with_suffix(f".{name}.gpkg") for name in tables}
    try:
        with ExitStack() as stack:
            inserts = [stack.enter_context(_insert(tables[n], asides[n], n)) for n in tables]
            with ThreadPoolExecutor(len(inserts) or 1) as pool:
                running = [pool.submit(insert.execute_update) for insert in inserts]
                yield
            for work in running:
                work.result()
        for name, aside in asides.items():
            _copy_rows(aside, path, name, len(tables[name]))
            aside.unlink()
    except (Error, sqlite3.Error) as error:
        raise OSError(str(error)) from error


@contextmanager
def _insert(table: pa.Table, path: Path, name: str) -> Iterator[Any]:
    """Make a file with the layer's columns, and give a statement that fills it in one call."""
    import adbc_driver_manager as adbc
    import adbc_driver_sqlite

    write_layer(table, path, name, empty=True)
    with closing(sqlite3.connect(path)) as file:
        # Without AUTOINCREMENT the rows get the same numbers, in less time.
        create = _definition(file, name).replace(" AUTOINCREMENT", "", 1)
    with (
        adbc_driver_sqlite.connect(str(path)) as database,
        adbc.AdbcConnection(database) as connection,
        adbc.AdbcStatement(connection) as statement,
    ):
        for sql in (*_NO_JOURNAL, f"DROP TABLE {name}", create):
            statement.set_sql_query(sql)
            statement.execute_update()
        mode = {adbc.INGEST_OPTION_MODE: adbc.INGEST_OPTION_MODE_APPEND}
        statement.set_options(**mode, **{adbc.INGEST_OPTION_TARGET_TABLE: name})
        statement.bind_stream(table)
        yield statement


def _copy_rows(source: Path, path: Path, name: str, count: int) -> None:
    """Fill an empty layer from its twin. With no trigger on it, SQLite copies rows unread."""
    trigger = f"trigger_insert_feature_count_{name}"
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        file.executescript(";".join(_NO_JOURNAL))
        restore = _definition(file, trigger)
        file.execute(f"DROP TRIGGER {trigger}")
        file.execute("ATTACH ? AS aside", [str(source)])
        copied = file.execute(f"INSERT INTO main.{name} SELECT * FROM aside.{name}").rowcount
        file.execute("DETACH aside")
        if copied != count:
            raise OSError(f"only {copied:,} of the {count:,} rows of {name} were written")
        file.execute(restore)
        file.execute(
            "UPDATE gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?", [count, name]
        )


def _definition(file: sqlite3.Connection, name: str) -> str:
    return file.execute("SELECT sql FROM sqlite_master WHERE name = ?", [name]).fetchone()[0]
