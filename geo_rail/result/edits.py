"""Telling what has been changed in a result since it was made, in Python as in a GIS.

A result keeps a seal: its layers as they were when it was made or opened. pandas copies a column
only when it is written to, so that costs nothing until something is edited. `save` stores the
digests of the sealed layers, and so `check` names an edit wherever it was made.
"""

import operator
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from geo_rail import pollutants
from geo_rail.errors import GeoRailError
from geo_rail.files.geopackage import as_arrow
from geo_rail.result import digests
from geo_rail.result.digests import Edit
from geo_rail.result.layout import LAYERS
from geo_rail.spatial.ground import LONLAT, shapes_of
from geo_rail.spatial.groups import NONE

Layers: TypeAlias = dict[str, pd.DataFrame]

_ROUND_TRIP_DEG = 1e-6
"""About 10 cm: more than projecting a point and projecting it back can move it."""


class Seal(NamedTuple):
    layers: Layers
    file_edits: list[Edit]
    """What had already been changed in the file that it was opened from."""
    file_digests: pd.DataFrame | None
    """If there was any such change, that file's digests, which show it."""


def seal(layers: Layers) -> Seal:
    return Seal({name: _copy_of(layer) for name, layer in layers.items()}, [], None)


def _copy_of(layer: pd.DataFrame) -> pd.DataFrame:
    copy = layer.copy(deep=False)
    if isinstance(layer, gpd.GeoDataFrame):
        # geopandas can change an array of shapes, or its CRS, in place.
        shapes = gpd.array.GeometryArray(shapes_of(layer).copy(), crs=layer.crs)
        copy[layer.geometry.name] = shapes
    return copy


def in_lonlat(layers: Layers, sealed: Seal) -> Layers:
    """Return the layers in longitude and latitude, whatever CRS a program has put them in."""
    placed = dict(layers)
    for name, spec in LAYERS.items():
        layer = layers[name]
        missing = [column for column in spec.columns if column not in layer]
        if missing:
            raise GeoRailError(
                f"The result's {name} has lost its column {missing[0]}. Edit a copy of the layer, "
                "and leave the result's own as it is."
            )
        if not spec.geometry:
            continue
        if not isinstance(layer, gpd.GeoDataFrame) or getattr(layer, "crs", None) is None:
            raise GeoRailError(
                f"The result's {name} has lost its shapes or its CRS. Edit a copy of the layer, "
                "and leave the result's own as it is."
            )
        if layer.geometry.name != "geometry":
            layer = layer.drop(columns="geometry", errors="ignore").rename_geometry("geometry")
        if layer.crs != LONLAT:
            layer = _without_rounding(layer.to_crs(LONLAT), sealed.layers[name], spec.key[0])
        placed[name] = layer
    return placed


def _without_rounding(layer: gpd.GeoDataFrame, sealed: pd.DataFrame, key: str) -> gpd.GeoDataFrame:
    """Put back the exact shapes, where they have only been projected and projected back."""
    if not sealed[key].is_unique:
        return layer
    position = pd.Index(sealed[key]).get_indexer(layer[key])
    if (position == NONE).any():
        return layer
    exact = shapes_of(sealed)[position]
    is_same = shapely.equals_exact(shapes_of(layer), exact, _ROUND_TRIP_DEG)
    shapes = np.where(is_same, exact, shapes_of(layer))
    return layer.set_geometry(gpd.array.GeometryArray(shapes, crs=LONLAT))


def as_stored(layers: Mapping[str, pd.DataFrame]) -> dict[str, pa.Table]:
    """Return the layers as a GeoPackage holds them."""
    return {name: as_arrow(layers[name], spec.geometry) for name, spec in LAYERS.items()}


def is_untouched(layers: Layers, sealed: Seal) -> bool:
    """Tell quickly that nothing was edited. Reordered rows fail this, and are no edit either."""
    return all(_is_same(layers[name], sealed.layers[name]) for name in LAYERS)


def _is_same(layer: pd.DataFrame, sealed: pd.DataFrame) -> bool:
    if len(layer) != len(sealed) or not set(sealed.columns) <= set(layer.columns):
        return False
    for column in sealed.columns:
        if column == "geometry":
            # A shape cannot be changed, only replaced, so the same object is the same shape.
            is_same = all(map(operator.is_, shapes_of(layer), shapes_of(sealed)))
        else:
            is_same = layer[column].array.equals(sealed[column].array)
        if not is_same:
            return False
    return True


def digests_to_store(layers: Layers, sealed: Seal) -> pd.DataFrame:
    """Return the digests of the result as it was made, with a program's harmless changes in."""
    if sealed.file_digests is not None:
        return sealed.file_digests
    made = _digests_of(sealed.layers, sealed).set_index(["layer", "field"])
    now = _digests_of(layers, sealed).set_index(["layer", "field"])
    is_label = now.index.isin(digests.LABELS, level="field") & now.index.isin(made.index)
    filled_in = [("provenance", key) for key in _keys_filled_in(layers, sealed)]
    harmless = now[is_label | now.index.isin([("provenance", ""), *filled_in])]
    return pd.concat([made[~made.index.isin(harmless.index)], harmless]).reset_index()


def _digests_of(layers: Layers, sealed: Seal) -> pd.DataFrame:
    return digests.digests_of(as_stored(layers), pollutants.columns_in(sealed.layers["counties"]))


def _keys_filled_in(layers: Layers, sealed: Seal) -> list[str]:
    """List the provenance that a program has added to, without taking back what was there."""
    before = dict(sealed.layers["provenance"].to_numpy())
    return [
        key
        for key, value in layers["provenance"].to_numpy()
        if not before.get(key) or (key == "notice" and before[key] in str(value))
    ]


def edits_of(layers: Layers, sealed: Seal) -> list[Edit]:
    """Return what `check` would name, if these layers were saved."""
    if is_untouched(layers, sealed):
        return sealed.file_edits
    as_opened = sealed._replace(file_digests=None)
    in_python = digests.edits(digests_to_store(layers, as_opened), _digests_of(layers, sealed))
    return sealed.file_edits + in_python
