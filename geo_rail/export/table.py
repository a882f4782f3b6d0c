"""`export table`: segment and yard emissions as a long CSV, or as shapefiles."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geo_rail import display
from geo_rail.errors import require_choice
from geo_rail.files import output as outputs
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.pollutants import FUEL, column_of, columns_of, plain_label, unit
from geo_rail.result import selection
from geo_rail.result.layout import LAYERS
from geo_rail.result.model import Allocation, ResultLike, county_names, load_result, protected
from geo_rail.settings import ConfigLike, load_config
from geo_rail.sources import SCCS

PERIODS = ("annual", "summer-weekday")
_EXCEL_ROWS = 1_048_575
_SHORT = {
    "segment_id": ("SEGMENT_ID", "The link's id, with its county if the link was cut"),
    "link_id": ("LINK_ID", "The id in the input network"),
    "fips": ("FIPS", "County FIPS code"),
    "length_mi": ("LENGTH_MI", "Miles"),
    "mgt_category": ("MGT_CAT", "Traffic density category, 0 to 7"),
    "owner": ("OWNER", "Reporting mark of the first owner"),
    "net": ("NET", "Track type"),
    "traffic_basis": ("TRAFFIC", "How well inferred traffic is pinned down"),
    "yard_id": ("YARD_ID", "The id in the yard list"),
    "name": ("NAME", "Yard name"),
    "method": ("METHOD", "How the yard got its tons"),
    "share": ("SHARE", "Its part of the county's yard total"),
    "operator": ("OPERATOR", "Railroad"),
    "railroad_class": ("RR_CLASS", "The operator's class"),
    "operator_from": ("OPER_FROM", "Where the operator came from"),
    "notice": ("NOTICE", "What to know about the data"),
}


def export_table(
    result: ResultLike,
    output: PathLike,
    *,
    period: str = "annual",
    pollutants: str | Sequence[str] = (),
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Write segment, yard and unallocated tons as a long ``.csv``, or as ``.shp`` files with a key.

    Parameters
    ----------
    result : Allocation or path
    output : path
    period : {"annual", "summer-weekday"}
        A summer weekday is annual / 365 x the config's `summer_weekday_factor`.
    pollutants : str or list, optional
    config : path or dict, optional
    overwrite : bool

    Returns
    -------
    Written

    Examples
    --------
    >>> geo_rail.export_table("result.gpkg", "tons.csv", pollutants="NOX").files[0].name
    'tons.csv'
    """
    require_choice("period", period, PERIODS)
    target = outputs.check_target(output, overwrite, [".csv", ".shp"], [result])
    allocation, name = load_result(result)
    pollutants = selection.named(pollutants)
    codes = selection.pick_pollutants(allocation, pollutants, name)
    is_daily = period != "annual"
    scale = load_config(config).inventory.summer_weekday_factor / 365 if is_daily else 1.0
    left = allocation.unallocated[column_of(codes[0])].sum()
    message = (
        f"{display.amount(left)} {unit(codes[0])} a year of {codes[0]} are unallocated, and "
        "listed as such."
    )
    findings = [Finding("unallocated", "warning", codes[0], message)] if left else []
    findings += selection.gaps(allocation, codes)

    is_csv = target.suffix.lower() == ".csv"
    with outputs.staged_folder(target.parent, overwrite, [protected(allocation), config]) as stage:
        if is_csv:
            table = _long(allocation, codes, scale, "summer_weekday" if is_daily else "year")
            outputs.write_csv(table, stage / target.name)
            if len(table) > _EXCEL_ROWS:
                message = (
                    f"Excel would open only {_EXCEL_ROWS:,} of these {len(table):,} rows. "
                    "--pollutant makes fewer."
                )
                findings.append(Finding("excel_rows", "warning", target.name, message))
        else:
            fuel = [FUEL] if FUEL in allocation.pollutants and not pollutants else []
            _write_shapefiles(
                allocation, list(dict.fromkeys(codes + fuel)), scale, is_daily, stage / target.name
            )
        written = sorted(
            target.parent / f.name for f in stage.iterdir() if f.suffix.lower() in (".csv", ".shp")
        )
    shapefiles = [path for path in written if path.suffix.lower() == ".shp"]
    outputs.set_aside(p.with_suffix(end) for p in shapefiles for end in (".qix", ".sbn", ".sbx"))
    return Written(written, findings_frame(findings))


def _long(result: Allocation, codes: list[str], scale: float, period: str) -> pd.DataFrame:
    segments = pd.DataFrame(result.segments[["segment_id", "link_id", "length_mi"]])
    parts = [
        result.segment_sources.merge(segments, on="segment_id")
        .rename(columns={"segment_id": "id"})
        .assign(feature="segment"),
        pd.DataFrame(result.yards)
        .rename(columns={"yard_id": "id"})
        .assign(feature="yard", source="yard"),
        result.unallocated.assign(feature="unallocated", method=result.unallocated["reason"]),
    ]
    wide = pd.concat(parts, ignore_index=True)
    wide["county"], wide["year"] = wide["fips"].map(county_names(result)), result.year
    wide["scc"] = wide["source"].map(SCCS)
    of_feature = ["feature", "id", "link_id", "name", "length_mi"]
    keys = [*of_feature, "fips", "county", "source", "scc", "method", "year"]
    emitted = [code for code in codes if code != FUEL]
    rows = np.repeat(np.arange(len(wide)), max(len(emitted), 1))
    table = wide[keys].iloc[rows].reset_index(drop=True)
    is_given = np.ones(len(table), dtype=bool)
    if emitted:
        table["pollutant"] = emitted * len(wide)
        table[f"tons_per_{period}"] = wide[columns_of(emitted)].to_numpy().ravel() * scale
        is_given = selection.given_tons(result, wide, emitted).notna().to_numpy().ravel()
    if FUEL in wide:
        gallons = selection.given_tons(result, wide, [FUEL])[FUEL]
        table[f"fuel_gal_per_{period}"] = gallons.to_numpy()[rows] * scale
    return outputs.with_notice(table[is_given], result.provenance.get("notice"))


def _short_names(codes: list[str], is_daily: bool) -> dict[str, tuple[str, str]]:
    """Give each pollutant's column a name of at most ten characters, and its meaning."""
    found, taken = dict(_SHORT), {short for short, _ in _SHORT.values()}
    for code in codes:
        stem = re.sub(r"[^A-Z0-9]", "", code.upper().removesuffix("-PRI"))
        short = (
            f"C{stem}"[:10] if stem[:1].isdigit() else stem[:6] + ("_TPD" if is_daily else "_TPY")
        )
        short = ("FUEL_GPD" if is_daily else "FUEL_GAL") if code == FUEL else short
        count = 1
        while short in taken:
            count += 1
            short = f"{short[: 9 - len(str(count))]}_{count}"
        taken.add(short)
        measure = "gallons" if code == FUEL else "short tons"
        meaning = f"{plain_label(code)}, {measure} per {'summer weekday' if is_daily else 'year'}"
        found[column_of(code)] = short, meaning
    return found


def _has_figure(result: Allocation, layer: str, code: str) -> np.ndarray:
    if layer == "yards":
        return selection.is_given(result, result.yards.assign(source="yard"), code)
    rows = result.segment_sources
    given = rows["segment_id"][selection.is_given(result, rows, code)]
    return result.segments["segment_id"].isin(given).to_numpy()


def _write_shapefiles(
    result: Allocation, codes: list[str], scale: float, is_daily: bool, path: Path
) -> None:
    values, fields = columns_of(codes), _short_names(codes, is_daily)
    notice, key = result.provenance.get("notice"), []
    renamed = {name: short for name, (short, _) in fields.items()}
    for layer, file, kind in (
        ("segments", path, "LineString"),
        ("yards", path.with_stem(f"{path.stem}_yards"), "Point"),
    ):
        frame = getattr(result, layer)[[*LAYERS[layer].columns, *values, "geometry"]].copy()
        frame[values] *= scale
        if result.provenance["class1_weight"] != "inferred":
            frame = frame.drop(columns="traffic_basis", errors="ignore")
        for code, value in zip(codes, values, strict=True):
            frame.loc[~_has_figure(result, layer, code), value] = np.nan
        frame = outputs.with_notice(frame, notice)
        key += [(file.name, *fields[name], name) for name in frame if name != "geometry"]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*has been truncated.*")
            frame.rename(columns=renamed).to_file(
                outputs.gdal_path(file), encoding="utf-8", geometry_type=kind, index=False
            )
    columns = ["file", "field", "meaning", "geopackage_column"]
    outputs.write_csv(pd.DataFrame(key, columns=columns), path.with_name(f"{path.stem}_key.csv"))
    left = result.unallocated[["fips", "source", "reason"]]
    left = left.join(selection.given_tons(result, result.unallocated, codes) * scale)
    outputs.write_csv(
        outputs.with_notice(left, notice).rename(columns=renamed).rename(columns=str.upper),
        path.with_name(f"{path.stem}_unallocated.csv"),
    )
