"""Coded domains: columns that store a code, where a GIS shows its meaning."""

from typing import TypeAlias
from xml.etree import ElementTree

import pandas as pd
import pyogrio

from geo_rail.files import parsing
from geo_rail.files.gdal import Dataset

Domains: TypeAlias = dict[str, dict[str, str]]
"""For each column that has a domain, the meaning of each code."""

_GEOPACKAGE_TABLES = """
    SELECT name FROM sqlite_master
    WHERE name IN ('gpkg_data_columns', 'gpkg_data_column_constraints')
"""
_GEOPACKAGE_CODES = """
    SELECT table_name, column_name, value, codes.description AS meaning
    FROM gpkg_data_columns JOIN gpkg_data_column_constraints AS codes USING (constraint_name)
    WHERE constraint_type = 'enum' AND codes.description <> ''
"""


def read_domains(dataset: Dataset, driver: str) -> Domains:
    """Return a layer's domains. Of the formats that we read, only two can hold any."""
    if driver == "OpenFileGDB":
        return _geodatabase_domains(dataset)
    if driver == "GPKG":
        return _geopackage_domains(dataset)
    return {}


def _geopackage_domains(dataset: Dataset) -> Domains:
    def query(sql: str) -> pd.DataFrame:
        return pyogrio.read_dataframe(dataset.path, sql=sql, read_geometry=False, use_arrow=False)

    if len(query(_GEOPACKAGE_TABLES)) < 2:
        return {}
    domains: Domains = {}
    for row in query(_GEOPACKAGE_CODES).itertuples():
        if row.table_name == dataset.layer:
            domains.setdefault(row.column_name, {})[parsing.code(row.value)] = row.meaning
    return domains


def _geodatabase_domains(dataset: Dataset) -> Domains:
    """Read the geodatabase's catalogue, which describes each layer and each domain in XML."""
    try:
        items = pyogrio.read_dataframe(
            dataset.path,
            layer="GDB_Items",
            columns=["Definition"],
            read_geometry=False,
            LIST_ALL_TABLES="YES",
        )
    except pyogrio.errors.DataLayerError:  # geodatabases before ArcGIS 10 have no catalogue
        return {}
    definitions = [ElementTree.fromstring(text) for text in items["Definition"].dropna() if text]
    codes_of_domain = {
        definition.findtext("DomainName"): _meanings(definition, "CodedValue", "Code", "Name")
        for definition in definitions
    }
    domains: Domains = {}
    for layer in definitions:
        if layer.findtext("Name") != dataset.layer:
            continue
        for field in layer.iter("GPFieldInfoEx"):
            domain = field.findtext("DomainName")
            if domain and codes_of_domain.get(domain):
                domains[field.findtext("Name", "")] = codes_of_domain[domain]
        # A layer's subtypes are the codes of one column too.
        subtype_column = layer.findtext("SubtypeFieldName")
        if subtype_column:
            domains[subtype_column] = _meanings(layer, "Subtype", "SubtypeCode", "SubtypeName")
    return domains


def _meanings(parent: ElementTree.Element, tag: str, code: str, meaning: str) -> dict[str, str]:
    return {
        parsing.code(entry.findtext(code)): entry.findtext(meaning, "")
        for entry in parent.iter(tag)
    }
