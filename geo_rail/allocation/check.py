"""Reading a result back through fiona, a second GDAL, and proving its balance."""

import logging
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from geo_rail import pollutants
from geo_rail.allocation import balance
from geo_rail.allocation.layout import LAYERS
from geo_rail.allocation.result import (
    flag_shapeless,
    layers_of,
    load_result,
    require_layout,
    require_result,
    result_path,
)
from geo_rail.errors import Problems
from geo_rail.output import PathLike
from geo_rail.read import files
from geo_rail.read.layers import check_intact


def check(path: PathLike) -> pd.DataFrame:
    """Prove that a saved result accounts for every ton.

    Returns
    -------
    DataFrame
        A row a pollutant: `input`, and the sums of `segments`, `yards` and `unallocated`.
        ``attrs["notice"]`` holds the result's notice.

    Raises
    ------
    GeoRailError
        Naming each county and segment that does not add up, as after an edit in a GIS.
    """
    file = result_path(path)
    check_intact(file)
    problems = Problems(str(file))
    # fiona has no wheels for the newest Pythons. There the file is read as `open_result` reads it.
    layers = (
        _through_fiona(file, problems) if find_spec("fiona") else layers_of(load_result(file)[0])
    )
    provenance = require_layout(file, layers)
    balance.verify(layers, problems)
    problems.raise_if_any()
    inputs = layers["balance"].groupby("pollutant")["input_tons"].sum()
    codes = pollutants.in_order(inputs.index)
    sums = {
        name: [float(layers[name][pollutants.column_of(code)].sum()) for code in codes]
        for name in ("segments", "yards", "unallocated")
    }
    table = pd.DataFrame({"pollutant": codes, "input": inputs[codes].to_numpy(), **sums})
    table.attrs["notice"] = provenance.get("notice", "")
    return table


def _through_fiona(path: Path, problems: Problems) -> dict[str, pd.DataFrame]:
    import fiona

    try:
        require_result(path, fiona.listlayers(path))
        return {name: _read(path, name, problems) for name in LAYERS}
    except (fiona.errors.FionaError, fiona._err.CPLE_BaseError) as error:
        raise files.damaged(path, error) from None


def _read(path: Path, name: str, problems: Problems) -> pd.DataFrame:
    import fiona

    logging.getLogger("geo_rail").info("Reading layer %s", name)
    rows, shapeless = [], []
    with fiona.open(path, layer=name) as layer:
        kinds = layer.schema["properties"]
        for feature in layer:
            rows.append(list(feature.properties.values()))
            if LAYERS[name].geometry and not (feature.geometry and feature.geometry.coordinates):
                shapeless.append(f"feature {feature.id}")
    flag_shapeless(problems, name, shapeless)
    numbers = {column: float for column, kind in kinds.items() if kind.startswith("float")}
    return pd.DataFrame(rows, columns=list(kinds)).astype(numbers)
