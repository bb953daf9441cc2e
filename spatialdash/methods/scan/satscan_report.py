"""A scan's result as SaTScan's text files: space-separated columns, in the order of SaTScan version 10."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from ...data.errors import DataError
from ...data.periods import period_text
from ...data.satscan.project import ProjectData
from ...stats.ratios import against_the_rest
from ...stats.shapes import stretched
from ...stats.sphere import arc
from .families import family_named
from .result import ScanResult

SUFFIXES = (".col.txt", ".gis.txt", ".rr.txt")
_DAYS = {"year": 365.2425, "month": 365.2425 / 12}
_DECIMALS = {"LLR": 6, "TEST_STAT": 6, "LATITUDE": 6, "LONGITUDE": 6, "LOC_LAT": 6, "LOC_LONG": 6, "RECURR_INT": 0}
_EXACT = {"X", "Y", "LOC_X", "LOC_Y", "OLIVEIRA_F", "OBSERVED", "CLU_OBS", "LOC_OBS"}


def write_satscan(result: ScanResult, suffix: str, path: Path) -> None:
    """Write one of SaTScan's result files. It has a header only if a project asks for one."""
    data = result.data
    if result.suppress:
        raise DataError("SaTScan's files have no way to mark a suppressed count. Save a .csv, or show every count.")
    if spaced := [id for id in data.column("id") if len(id.split()) > 1]:
        raise DataError(f"SaTScan's columns go between spaces, and the id {spaced[0]!r} has one. Save a .csv instead.")
    table = {".col.txt": _clusters, ".gis.txt": _members, ".rr.txt": _locations}[suffix](result)
    header = isinstance(data, ProjectData) and data.prm.is_on("PrintAsciiColumnHeaders")
    columns = [
        [name, *(_text(name, value) for value in values)][0 if header else 1 :] for name, values in table.items()
    ]
    widths = [max(map(len, column), default=0) for column in columns]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in zip(*columns, strict=True))
    path.write_text("".join(lines), encoding="utf-8")


def _text(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if not np.isfinite(value):
        return "NA" if np.isnan(value) else "infinity"
    if column in ("P_VALUE", "GBL_PVALUE"):  # as in SaTScan, no exponent and nothing below 1e-17
        return np.format_float_positional(max(value, 1e-17), 6, fractional=False, trim="-")
    if column in _EXACT:
        return np.format_float_positional(value, 12, trim="-")
    if column not in _DECIMALS and 0 < abs(value) < 0.1:  # SaTScan keeps two digits of a small figure
        return f"{value:.{1 - math.floor(math.log10(abs(value)))}f}"
    return f"{value:.{_DECIMALS.get(column, 2)}f}"


def _listed(result: ScanResult) -> list[tuple[dict[str, Any], np.ndarray]]:
    """Return the most likely cluster and any others with a p-value below 1, each with the row numbers of its areas."""
    clusters = result.clusters
    rows = pd.Index(result.data.column("id"))
    listed = clusters[(clusters["p_value"] != 1) | (clusters["cluster"] == 1)].to_dict("records")
    return [(zone, rows.get_indexer(zone["areas"])) for zone in listed]


def _clusters(result: ScanResult) -> pd.DataFrame:
    ids = pd.Index(result.data.column("id"))
    has_llr = family_named(result.settings["family"]).has_denominator
    places = _places(result, "LATITUDE LONGITUDE", "X Y")
    rows = []
    for zone, areas in _listed(result):
        center = ids.get_indexer([zone["center"]])[0]
        place = {name: values[center] for name, values in places.items()}
        if pd.notna(zone.get("x")):
            place = dict(zip(places, _on_grid(result, zone), strict=True))
        place = place | _extent(result, zone, center, areas) if result.settings["network"] is None else {}
        strength = {"LLR": zone["llr"]} if has_llr else {}
        if "statistic" in zone or not has_llr:
            strength["TEST_STAT"] = zone.get("statistic", zone["llr"])
        names = "OBSERVED EXPECTED ODE REL_RISK POPULATION"
        rows.append(
            {"CLUSTER": zone["cluster"], "LOC_ID": zone["center"] or "All"}
            | (place if zone["center"] else dict.fromkeys(place, np.nan))
            | dict(zip(("START_DATE", "END_DATE"), _dates(result, zone), strict=True))
            | {"NUMBER_LOC": zone["n_areas"], **strength, **_test(result, zone)}
            | _cluster_figures(result, names, zone, _during(result, zone)[2][areas].sum())
            | _is_gini(zone)
        )
    return pd.DataFrame(rows)


def _members(result: ScanResult) -> pd.DataFrame:
    areas = result.areas
    places = _places(result, "LOC_LAT LOC_LONG", "LOC_X LOC_Y")
    tables = []
    for zone, rows in _listed(result):
        counts = [values[rows] for values in _during(result, zone)]
        columns = (
            {"LOC_ID": zone["areas"], "CLUSTER": zone["cluster"], **_test(result, zone)}
            | _cluster_figures(result, "CLU_OBS CLU_EXP CLU_ODE CLU_RR CLU_POP", zone, counts[2].sum())
            | _figures(result, "LOC_OBS LOC_EXP LOC_ODE LOC_RR LOC_POP", *counts)
            | {name: values[rows] for name, values in places.items()}
            | ({"OLIVEIRA_F": areas["oliveira_f"].to_numpy()[rows]} if "oliveira_f" in areas else {})
        )
        tables.append(pd.DataFrame(columns | _is_gini(zone)))
    return pd.concat(tables) if tables else pd.DataFrame()


def _locations(result: ScanResult) -> pd.DataFrame:
    areas = result.areas
    risks = against_the_rest(areas["cases"].to_numpy(), areas["expected"].to_numpy(), areas["cases"].sum())
    names = {"id": "LOC_ID", "cases": "OBSERVED", "expected": "EXPECTED", "smr": "ODE", "risk": "REL_RISK"}
    return areas.assign(risk=risks).filter([*names, "oliveira_f"]).rename(columns=names | {"oliveira_f": "OLIVEIRA_F"})


def _on_sphere(result: ScanResult) -> bool:
    return isinstance(result.data, ProjectData) and result.data.distance_unit == "km"


def _places(result: ScanResult, degrees: str, planar: str) -> dict[str, np.ndarray]:
    if _on_sphere(result):
        return dict(zip(degrees.split(), result.data.table.get_coordinates().to_numpy().T[::-1], strict=True))
    return dict(zip(planar.split(), result.data.xy.T, strict=True))


def _on_grid(result: ScanResult, zone: dict[str, Any]) -> np.ndarray:
    xy = np.array([[zone["x"], zone["y"]]])
    return (
        result.data.placement.from_xy(xy).to_crs(4326).get_coordinates().to_numpy()[0, ::-1]
        if _on_sphere(result)
        else xy[0]
    )


def _is_gini(zone: dict[str, Any]) -> dict[str, str]:
    return {"GINI_CLUST": "T" if zone.get("gini") else "F"}


def _extent(result: ScanResult, zone: dict[str, Any], center: int, areas: np.ndarray) -> dict[str, float]:
    ground = result.data.ground
    places = ground.places
    span = max(cdist(part, places[areas]).max() for part in np.array_split(places[areas], 1 + len(areas) // 500))
    middle, flat = places[[center]], ground.flat[[center]]
    if pd.notna(zone.get("x")):
        xy = np.array([[zone["x"], zone["y"]]])
        middle, flat = ground.at(xy), ground.flat_at(xy)
    lengths = np.array([cdist(middle, places[areas]).max(), span])
    radius, span = arc(lengths, ground.earth)
    if "axis_ratio" not in zone:
        return {"RADIUS": radius, "SPAN": span}
    ratio, angle = zone["axis_ratio"], zone["angle"]
    minor = np.hypot(*stretched(ground.flat[areas] - flat, ratio, angle).T).max()
    return {"E_MINOR": minor, "E_MAJOR": ratio * minor, "E_ANGLE": angle, "E_SHAPE": ratio, "SPAN": span}


def _dates(result: ScanResult, zone: dict[str, Any]) -> list[str]:
    data = result.data
    ends = data.periods.get_indexer([zone["start"], zone["end"]]) if "start" in zone else (0, -1)
    if isinstance(data, ProjectData):
        return [data.study.text(data.study.edges[:-1][ends[0]]), data.study.text(data.study.edges[1:][ends[1]] - 1)]
    return [period_text(data.periods[end]).replace("-", "/") if len(data.periods) else "NA" for end in ends]


def _test(result: ScanResult, zone: dict[str, Any]) -> dict[str, float]:
    """Return the p-value and recurrence columns.

    Recurrence is in days for a SaTScan project, and otherwise in periods.
    """
    days = _DAYS.get(result.data.study.unit, 1) if isinstance(result.data, ProjectData) else 1
    recurrence = {"RECURR_INT": days * zone["recurrence"]} if "recurrence" in zone else {}
    asks = isinstance(result.data, ProjectData) and result.data.prm.is_on("ReportGumbel")
    gumbel = {"GBL_PVALUE": zone["p_gumbel"]} if asks and result.settings["p_values"] == "monte_carlo" else {}
    return {"P_VALUE": zone["p_value"]} | recurrence | gumbel


def _during(result: ScanResult, zone: dict[str, Any]) -> list[np.ndarray]:
    """Return each area's cases, expected count and population during a cluster's periods."""
    areas = result.during(zone["cluster"])
    periods = result.periods
    during = (periods >= zone["start"]) & (periods <= zone["end"]) if len(periods) else None
    people = family_named(result.settings["family"]).people(result.data, during)
    return [areas["cases"].to_numpy(), areas["expected"].to_numpy(), people]


def _cluster_figures(result: ScanResult, names: str, zone: dict[str, Any], people: float) -> dict[str, Any]:
    return _figures(
        result, names, zone["cases"], zone["expected"], people if zone["center"] else np.nan, zone["relative_risk"]
    )


def _figures(
    result: ScanResult, names: str, cases: Any, expected: Any, people: Any, risk: Any = None
) -> dict[str, Any]:
    if result.settings["data_sets"] is not None:  # SaTScan gives no totals over several data sets
        return {}
    if risk is None:
        risk = against_the_rest(cases, expected, result.data.column("cases").sum())
    figures = cases, expected, cases / np.where(expected > 0, expected, np.nan), risk, people
    has_people = family_named(result.settings["family"]).has_denominator
    return dict(zip(names.split(), figures if has_people else figures[:3], strict=False))
