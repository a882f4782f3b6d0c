"""Reading only the columns that have a role, from a CSV that is too large to read whole.

The national inventory of grade crossings has over 400,000 rows of some 250 columns. A cell at a
time, that would take minutes and gigabytes.
"""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from geo_rail.files import limits, parsing, spreadsheets
from geo_rail.files.header import unique_names
from geo_rail.files.roles import Roles, candidates
from geo_rail.files.table import Table, TableSource
from geo_rail.settings.reading import ReadOptions

LARGE_BYTES = 2 * 2**20


def read_role_columns(source: TableSource, roles: Roles, options: ReadOptions) -> Table:
    """As `read_table`, but a large file may be left with only the columns that could be roles."""
    if isinstance(source, pd.DataFrame) or not _is_large_csv(Path(source), options):
        return spreadsheets.read_table(source, roles, options)
    try:
        cells = _role_columns(Path(source), roles, options)
    except (pa.ArrowException, csv.Error, OSError):
        cells = pd.DataFrame()
    if cells.empty:
        # It has a title, another separator or a defect. The careful reader knows about those.
        return spreadsheets.read_table(source, roles, options)
    limits.check_rows(source, len(cells))
    under_the_header = np.arange(len(cells)) + 2
    table = Table(str(source), cells, under_the_header, options, delimiter=",", header_row=1)
    table.assign_roles(roles)
    return table


def _is_large_csv(path: Path, options: ReadOptions) -> bool:
    if path.suffix.lower() != ".csv" or not path.is_file() or options.get("encoding"):
        return False
    return path.stat().st_size > LARGE_BYTES


def _role_columns(path: Path, roles: Roles, options: ReadOptions) -> pd.DataFrame:
    """Read them as text. Return no columns if the first row does not look like the header."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        header = unique_names(map(parsing.text, next(csv.reader(file))))
    of_roles = candidates(header, roles, options)
    if len(of_roles) < 2:
        return pd.DataFrame()
    wanted = [name for name in header if any(name in found for found in of_roles.values())]
    batches = pyarrow.csv.open_csv(
        path,
        pyarrow.csv.ReadOptions(column_names=header, skip_rows_after_names=1),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(
            include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
        ),
    )
    with batches:
        cells = batches.read_all().combine_chunks().to_pandas()
    # What is kept lies in crumbs among what was parsed, and would hold on to all of that memory.
    pa.default_memory_pool().release_unused()
    return cells
