"""The ids of a network's links, and an order of links that the file's own does not affect."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from geo_rail.errors import counted, listed
from geo_rail.files.roles import called
from geo_rail.files.table import Table
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array

LINK_ID_ROLE = {"link_id": called("fraarcid fraid segmentid segid arcid")}


def link_ids(table: Table) -> pd.Series:
    """Return each row's id as text."""
    numbers = _integer_ids(table)
    return table.code("link_id") if numbers is None else _as_text(numbers)


def _integer_ids(table: Table) -> pd.Series | None:
    """Return the ids if all are integers, as a national network's are. They need no cleaning."""
    ids = table.cells.get(table.roles.get("link_id"))
    return ids if pd.api.types.is_integer_dtype(ids) and not ids.hasnans else None


def _as_text(numbers: pd.Series) -> pd.Series:
    # By way of Arrow, which makes no Python string for each.
    return numbers.astype("int64[pyarrow]").astype("string[pyarrow]").astype("str")


def in_id_order(table: Table, links: pd.DataFrame) -> pd.DataFrame:
    """Sort links by id, numbering those with none. They must have a column `is_drawn`."""
    numbers = _integer_ids(table)
    if numbers is not None and numbers.min() >= 0 and numbers.is_unique:
        if numbers.is_monotonic_increasing:
            return links
        return links.iloc[np.argsort(numbers.to_numpy())]

    has_no_id = links["link_id"] == ""
    tied = links[has_no_id | links["link_id"].duplicated(keep=False)]
    tie_rank = pd.Series(0, index=links.index)
    if len(tied):
        shape = _shape_summary(tied)
        other_columns = tied.drop(columns=["link_id", "geometry"])
        order = _order(pd.concat([tied[["link_id"]], shape, other_columns], axis=1))
        tie_rank[tied.index[order]] = np.arange(len(tied))
        _check_shared_ids(table, links, tied, shape)
    if has_no_id.any():
        numbered = "L" + _as_text(tie_rank + 1).str.zfill(7)  # blank ids rank first
        links["link_id"] = links["link_id"].mask(has_no_id, numbered)
        fact = f"Links with no id ({has_no_id.sum():,}) were numbered from west to east."
        advice = "--column link_id=NAME uses a column of yours."
        table.note("no_link_id", "info", fact, advice, count=has_no_id.sum())

    # Shorter ids first, which puts numbers in their natural order.
    ids = links["link_id"]
    return links.iloc[_order(pd.DataFrame({"size": ids.str.len(), "id": ids, "tie": tie_rank}))]


def _shape_summary(links: pd.DataFrame) -> pd.DataFrame:
    """Return enough of each shape to tell it from another, with its west edge first."""
    lines = shapes_of(links)
    box = shapely.bounds(lines).round(6)
    summary = pd.DataFrame(box, links.index, ["west", "south", "east", "north"])
    return summary.assign(
        size=shapely.length(lines).round(6), points=shapely.get_num_coordinates(lines)
    )


def _check_shared_ids(
    table: Table, links: pd.DataFrame, tied: pd.DataFrame, shape: pd.DataFrame
) -> None:
    """Refuse a link that is in the file twice, and warn of different links with one id."""
    named = tied[["link_id"]].join(shape)[(tied["link_id"] != "") & tied["is_drawn"]]
    is_copy = links.index.isin(named.index[named.duplicated(keep=False)])
    fix = "Remove the copy, which would double that link's share."
    table.flag_repeats(links[["link_id"]], "id and shape", fix, is_copy)

    shared_ids = sorted(set(tied["link_id"].unique()) - {""})
    if shared_ids:
        fact = (
            f"Several features share {counted(len(shared_ids), 'link id')}, and each takes "
            f"tons of its own: {listed(shared_ids)}."
        )
        table.note("repeated_link_ids", "warning", fact)


def _order(keys: pd.DataFrame) -> Array:
    """Sort by every column in turn. Arrow, unlike pandas, reads the later ones only for ties."""
    table = pa.Table.from_pandas(keys, preserve_index=False)
    return pc.sort_indices(table, [(name, "ascending") for name in table.column_names]).to_numpy()
