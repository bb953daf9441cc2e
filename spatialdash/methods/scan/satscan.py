"""A SaTScan project as a `Scan`."""

import math
import os
import re
from typing import Any

from ...data.errors import warn
from ...data.satscan.folder import Folder
from ...data.satscan.prm import Prm
from ...data.satscan.project import read_project
from ...data.satscan.study import Study
from .families import FAMILIES
from .model import Scan

_ANALYSES = {1: "spatial", 2: "temporal", 3: "space_time", 4: "prospective space_time", 6: "prospective temporal"}
_ELLIPSES = {"EllipseShapes": "1.5,2,3,4,5", "EllipseAngles": "4,6,9,12,15"}
_TRENDS = {0: "none", 2: "a given percentage", 3: "log_linear", 4: "stratified", 5: "quadratic"}


def read_satscan(prm_path: str | os.PathLike[str]) -> Scan:
    r"""Open a SaTScan project, with its data and its settings.

    Parameters
    ----------
    prm_path : path
        A .prm file, or a zip that holds one and its files. A file that is not where the project says is sought
        beside it, so paths from another computer do no harm.

    Returns
    -------
    Scan
        Its `areas` suit the other models too.

    Raises
    ------
    DataError
        For bad data, and by name for any setting that is not supported and could change the answer.

    See Also
    --------
    Scan : The model that is returned.
    read_areas : Reads counts from other kinds of file.

    References
    ----------
    Kulldorff (2022), SaTScan User Guide.

    Examples
    --------
    >>> import spatialdash as sd
    >>> from pathlib import Path
    >>> from tempfile import mkdtemp
    >>> files = {
    ...     "study.prm": "CaseFile=a.cas\nPopulationFile=a.pop\nCoordinatesFile=a.geo\nCoordinatesType=0\n"
    ...     "AnalysisType=1\nModelType=0\nPrecisionCaseTimes=0\nStartDate=2020/1/1\nEndDate=2020/12/31",
    ...     "a.cas": "A 30\nB 8\nC 7",
    ...     "a.pop": "A 2020 900\nB 2020 1000\nC 2020 1100",
    ...     "a.geo": "A 0 0\nB 5 0\nC 9 0",
    ... }
    >>> folder = Path(mkdtemp())
    >>> for name, text in files.items():
    ...     _ = (folder / name).write_text(text)
    >>> sd.read_satscan(folder / "study.prm").run().clusters.loc[0, "areas"]
    ['A']
    """
    scan = scan_of(Folder.open(prm_path))
    warn(scan.areas.warnings)
    return scan


def scan_of(folder: Folder) -> Scan:
    """The scan of a project. Any doubts about it are in its data's `warnings`."""
    notes: list[str] = []
    prm = Prm.parse(folder.settings, folder.name)
    *prospective, analysis = prm.choice("AnalysisType", _ANALYSES).split()
    models = {own.satscan_model: own.name for own in FAMILIES.values() if own.satscan_model is not None}
    family = prm.choice("ModelType", models)
    direction = prm.choice("ScanAreas", {1: "high", 2: "low", 3: "both"}, 1)
    timed = analysis != "spatial"
    kinds = {analysis, *(["high", "low"] if direction == "both" else [direction])}
    prm.refuse_unsupported(kinds | ({"timed", *(prospective or ["retrospective"])} if timed else set()))
    if FAMILIES[family].needs_time and analysis != "space_time":
        raise prm.refusal("AnalysisType", "The space-time permutation model goes with 3 or 4.")
    if analysis == "spatial" and not prm.is_on("ReportHierarchicalClusters", "y"):
        raise prm.refusal("ReportHierarchicalClusters", "Set it to y.")
    prm.choice("PValueReportType", {0: "default", 1: "standard Monte Carlo"}, 0)
    if prm.is_on("ReportGumbel") and prm.is_on("PValueReportType"):
        notes.append(f"{prm.name} has ReportGumbel=y. Only Monte Carlo p-values are given, so that column is missing.")
    study = Study.of(prm, timed)
    settings: dict[str, Any] = {
        "analysis": analysis,
        "prospective": bool(prospective),
        "family": family,
        "direction": direction,
        "min_cases": int(prm.number("MinimumCasesInHighRateClusters", 2, 0, whole=True)),
        "secondary": "per_center",
        "n_simulations": int(prm.number("MonteCarloReps", 999, 0, whole=True)),
        **(_in_space(prm) if analysis != "temporal" else {}),
        **(_in_time(prm, study) if timed else {}),
        **(_adjustments(prm, family, analysis) if timed else {"trend": None}),
    }
    if direction != "low" and prm.is_on("RiskLimitHighClusters"):
        settings["min_risk"] = prm.number("RiskThresholdHighClusters", 1, 1)
    if prm.is_on("IterativeScan"):
        settings |= {"iterative": True, "alpha": prm.number("IterativeScanMaxPValue", 0.05, 1e-9, 0.999)}
    if (analysis, family) == ("spatial", "poisson") and prm.is_on("CalculateOliveira"):
        settings["n_redraws"] = int(prm.number("NumBootstrapReplications", 1000, 1, whole=True))
        settings["alpha"] = prm.number("OliveiraPvalueCutoff", 0.05, 1e-9, 0.999)
    data = read_project(folder, prm, study, family, analysis != "temporal", notes)
    data.settings = settings
    return Scan(data, **settings)


def _in_space(prm: Prm) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "fractpop": prm.number("MaxSpatialSizeInPopulationAtRisk", 50, 1e-9, 100) / 100,
        "size_by": "expected",
        "shape": prm.choice("SpatialWindowShapeType", {0: "circle", 1: "ellipse"}, 0),
    }
    if prm.is_on("UseDistanceFromCenterOption"):
        settings["radius"] = prm.number("MaxSpatialSizeInDistanceFromCenter", 1, 0)
    if settings["shape"] == "ellipse":
        settings["penalty"] = prm.choice("NonCompactnessPenalty", {0: "none", 1: "medium", 2: "strong"}, 1)
        for key, usual in _ELLIPSES.items():
            if re.sub(r"\s|\.0+\b", "", prm.text(key, usual)) != usual:
                raise prm.refusal(key, f"Set it to {usual}.")
    return settings


def _in_time(prm: Prm, study: Study) -> dict[str, Any]:
    step = int(prm.number("TimeAggregationLength", 1, 1, whole=True))
    if prm.choice("MaxTemporalSizeInterpretation", {0: "percent", 1: "time"}, 0) == "percent":
        longest = study.length * prm.number("MaxTemporalSize", 50, 0, 100) / 100
    else:
        longest = prm.number("MaxTemporalSize", 1, 0)
    if (longest := math.floor(longest + 1e-9)) < step:
        raise prm.refusal("MaxTemporalSize", "It is shorter than TimeAggregationLength. Raise it.")
    shortest = int(prm.number("MinimumTemporalClusterSize", 1, 1, whole=True))
    return {"aggregate": step, "min_duration": shortest, "max_duration": longest}


def _adjustments(prm: Prm, family: str, analysis: str) -> dict[str, Any]:
    trend: Any = prm.choice("TimeTrendAdjustmentType", _TRENDS, 0)
    if trend == "a given percentage":
        trend = prm.number("TimeTrendPercentage", 0, -99.999)
    if trend == "stratified" and (analysis == "temporal" or prm.number("TimeStratifiedAdjLength", 1, 0) != 1):
        raise prm.refusal("TimeTrendAdjustmentType", "It goes with a space-time scan and TimeStratifiedAdjLength=1.")
    if prm.is_on("AdjustForWeeklyTrends") and FAMILIES[family].uses_expected:
        raise prm.refusal(
            "AdjustForWeeklyTrends",
            "For this model SaTScan's expected counts differ from ours. Switch it off, and then set weekday=True.",
        )
    settings = {"trend": None if trend == "none" else trend, "weekday": prm.is_on("AdjustForWeeklyTrends")}
    for name, key in (("trend", "TimeTrendAdjustmentType"), ("weekday", "AdjustForWeeklyTrends")):
        if prm.is_on(key) and name not in FAMILIES[family].adjustments:
            raise prm.refusal(key, f"The {FAMILIES[family].title} model does not take it. Switch it off.")
    return settings
