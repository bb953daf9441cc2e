"""Reading a SaTScan project into a `Scan`."""

import math
import os
import re
from typing import Any

from ...data.errors import DataError, fix, public, warn
from ...data.reading.described import made_by
from ...data.satscan.adjustments import read_known_risks
from ...data.satscan.folder import Folder
from ...data.satscan.places import read_network, read_places
from ...data.satscan.prm import Prm
from ...data.satscan.project import DATA_SET, read_project
from ...data.satscan.study import Study
from ...stats.overlap import OVERLAPS
from . import rules
from .families import FAMILIES
from .model import Scan

_ANALYSES = {1: "spatial", 2: "temporal", 3: "space_time", 4: "prospective space_time", 6: "prospective temporal"}
_ELLIPSES = {"EllipseShapes": "1.5,2,3,4,5", "EllipseAngles": "4,6,9,12,15"}
_P_VALUES = {0: "auto", 1: "monte_carlo", 2: "monte_carlo", 3: "gumbel"}
_FREQUENCIES = {1: ("day", 1), 2: ("day", 7), 3: ("month", 1), 4: ("month", 3), 5: ("year", 1)}
_TRENDS = {0: "none", 2: "a given percentage", 3: "log_linear", 4: "stratified", 5: "quadratic"}


def read_satscan(prm_path: str | os.PathLike[str]) -> Scan:
    r"""Open a SaTScan project, with its data and its settings.

    Parameters
    ----------
    prm_path : path
        A .prm file, or a zip that holds one and its files. A file that is not where the project says is sought
        beside it, with a warning if that path could be one of this computer's.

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
    made_by(scan.areas, f"sd.read_satscan({os.fspath(prm_path)!r}).areas")
    warn(scan.areas.warnings)
    return scan


def scan_of(folder: Folder) -> Scan:
    """Build the scan of a SaTScan project. Any warnings are in its data's `warnings`."""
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
    if prm.is_on("PerformStandardDrilldown") or prm.is_on("PerformBernoulliDrilldown"):
        notes.append(
            public(
                f"{prm.name} asks for a drilldown into its clusters, which was not run. The clusters are the same.",
                code="no_drilldown",
            )
        )
    study = Study.of(prm, timed)
    settings: dict[str, Any] = {
        "analysis": analysis,
        "prospective": bool(prospective),
        "family": family,
        "direction": direction,
        "min_cases": int(prm.number("MinimumCasesInHighRateClusters", 2, 0, whole=True)),
        "secondary": "per_center",
        "like_satscan": True,
        "n_simulations": int(prm.number("MonteCarloReps", 999, 0, whole=True)),
        "p_values": prm.choice("PValueReportType", _P_VALUES, 0),
        **(_in_space(prm) | _neighbors(folder, prm, notes) if analysis != "temporal" else {}),
        **(_in_time(prm, study, bool(prospective)) if timed else {}),
        **(_adjustments(prm, family, analysis, notes) if timed else {"trend": None}),
    }
    if direction != "low" and prm.is_on("RiskLimitHighClusters"):
        settings["min_risk"] = prm.number("RiskThresholdHighClusters", 1, 1)
    if prm.is_on("IterativeScan"):
        settings |= {"iterative": True, "alpha": prm.number("IterativeScanMaxPValue", 0.05, 1e-9, 0.999)}
        settings["max_rounds"] = max(int(prm.number("IterativeScanMaxIterations", 10, 0, whole=True)), 1)
    if analysis == "spatial":
        settings |= _gini(prm, notes)
    if analysis == "space_time":
        settings |= {f"purely_{kind}": prm.is_on(f"IncludePurely{kind}") for kind in ("spatial", "temporal")}
    if len(prm.data_sets) > 1:
        combine = prm.choice("MultipleDataSetsPurposeType", {0: "multivariate", 1: "adjusted"}, 0)
        settings |= {
            "data_sets": DATA_SET,
            "combine": combine,
            "size_by": "population" if family == "binomial" else "expected",
        }
    if (analysis, family) == ("spatial", "poisson") and prm.is_on("CalculateOliveira"):
        settings["n_redraws"] = int(prm.number("NumBootstrapReplications", 1000, 1, whole=True))
        settings["alpha"] = prm.number("OliveiraPvalueCutoff", 0.05, 1e-9, 0.999)
    data = read_project(folder, prm, study, family, analysis != "temporal", notes)
    if prm.is_on("UseAdjustmentsByRRFile"):
        if "known_risks" not in FAMILIES[family].adjustments:
            raise prm.refusal("UseAdjustmentsByRRFile", f"The {FAMILIES[family].title} model does not take it.")
        settings["known_risks"] = read_known_risks(folder, prm, study, data.column("id"), notes)
    notes += folder.notes
    scan = Scan(made_by(data, f"sd.read_satscan({prm.name!r}).areas"), **settings)
    data.settings = {name: getattr(scan, name) for name in settings}
    data.files_used = set(folder.used)
    data.warnings = tuple(dict.fromkeys(notes))
    try:
        rules.check(scan)
    except DataError as error:
        raise DataError(
            f"{prm.name} has settings that are not supported together. {error.note.marked}", code=error.code
        ) from error
    return scan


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
            if re.sub(r"\s|[.,]0+\b", "", prm.text(key, usual)) not in (usual, usual.replace(".", ",")):
                raise prm.refusal(key, f"Set it to {usual}.")
    settings["overlap"] = prm.choice("CriteriaForReportingSecondaryClusters", dict(enumerate(OVERLAPS)), 0)
    if prm.is_on("UseReportOnlySmallerClusters"):
        if prm.is_on(key := "UseMaxCirclePopulationFileOption_Reported"):
            raise prm.refusal(key, "Switch it off.")
        settings["reported_fractpop"] = prm.number("MaxSpatialSizeInPopulationAtRisk_Reported", 50, 1e-9, 100) / 100
        if prm.is_on("UseDistanceFromCenterOption_Reported"):
            settings["reported_radius"] = prm.number("MaxSpatialSizeInDistanceFromCenter_Reported", 1, 0)
    return settings


def _neighbors(folder: Folder, prm: Prm, notes: list[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if prm.is_on("UseGridFile"):
        grid = read_places(folder, prm, "GridFile", notes)
        settings["centers"] = grid if grid.crs else grid.get_coordinates().to_numpy()
    if prm.is_on("UseLocationsNetworkFile"):
        if prm.text("PurposeLocationsNetworkFile", "1") != "1":
            raise prm.refusal("PurposeLocationsNetworkFile", "Use 1, with which the file defines the network.")
        settings["network"] = read_network(folder, prm, notes)
        notes.append(
            public(
                "On a network SaTScan measures the first path that it finds, which is not always the shortest. That "
                "was done here too, and the p-values hold either way. For the shortest paths, set "
                f"{fix(like_satscan=False)}.",
                code="first_paths",
            )
        )
    return settings


def _gini(prm: Prm, notes: list[str]) -> dict[str, Any]:
    hierarchical = prm.is_on("ReportHierarchicalClusters", "y")
    if not prm.is_on("ReportGiniClusters"):
        if not hierarchical:
            notes.append(
                public(
                    f"{prm.name} asks for no secondary clusters. They are listed after the most likely one.",
                    code="secondary_listed",
                )
            )
        return {}
    if prm.is_on("IterativeScan"):
        notes.append(
            public(
                f"{prm.name} asks for Gini clusters. Its iterative scan chooses the clusters, so there are none.",
                code="no_gini",
            )
        )
        return {}
    prm.choice("GiniIndexClusterReportingType", {0: "the clusters of the best size"}, 0)
    settings: dict[str, Any] = {"gini": "also" if hierarchical else "only"}
    settings["alpha"] = min(prm.number("GiniIndexClustersPValueCutOff", 0.05, 1e-9, 1), 0.999)
    if text := prm.text("SpatialMaxima", ""):
        sizes = [float(size) if re.fullmatch(r"\s*\d+(\.\d*)?\s*", size) else 0 for size in text.split(",")]
        if not all(0 < size <= 100 for size in sizes) or sizes != sorted(sizes):
            raise prm.refusal("SpatialMaxima", "Write rising percentages between commas, with decimal points.")
        settings["gini_fractpops"] = [size / 100 for size in sizes]
    return settings


def _in_time(prm: Prm, study: Study, prospective: bool) -> dict[str, Any]:
    step = int(prm.number("TimeAggregationLength", 1, 1, whole=True))
    if prospective and prm.is_on("ProspectiveFrequencyType"):
        unit, length = prm.choice("ProspectiveFrequencyType", _FREQUENCIES)
        if (unit, length * prm.number("ProspectiveFrequency", 1, 1)) != (study.unit, step):
            raise prm.refusal("ProspectiveFrequencyType", "Use 0, for an analysis in each step of time.")
    if prm.choice("MaxTemporalSizeInterpretation", {0: "percent", 1: "time"}, 0) == "percent":
        longest = study.length * prm.number("MaxTemporalSize", 50, 0, 100) / 100
    else:
        longest = prm.number("MaxTemporalSize", 1, 0)
    if (longest := math.floor(longest + 1e-9)) < step:
        raise prm.refusal("MaxTemporalSize", "It is shorter than TimeAggregationLength. Raise it.")
    shortest = int(prm.number("MinimumTemporalClusterSize", 1, 1, whole=True))
    return {"aggregate": step, "min_duration": shortest, "max_duration": longest}


def _adjustments(prm: Prm, family: str, analysis: str, notes: list[str]) -> dict[str, Any]:
    trend: Any = prm.choice("TimeTrendAdjustmentType", _TRENDS, 0)
    if trend == "a given percentage":
        trend = prm.number("TimeTrendPercentage", 0, -99.999)
    if trend == "stratified" and (analysis == "temporal" or prm.number("TimeStratifiedAdjLength", 1, 0) != 1):
        raise prm.refusal("TimeTrendAdjustmentType", "It goes with a space-time scan and TimeStratifiedAdjLength=1.")
    settings = {"trend": None if trend == "none" else trend, "weekday": prm.is_on("AdjustForWeeklyTrends")}
    keys = {"trend": "TimeTrendAdjustmentType", "weekday": "AdjustForWeeklyTrends"}
    if analysis == "space_time":
        keys["stratify_by_area"] = "SpatialAdjustmentType"
        settings["stratify_by_area"] = prm.choice("SpatialAdjustmentType", {0: "none", 1: "stratified"}, 0) != "none"
    for name, key in keys.items():
        if prm.is_on(key) and name not in FAMILIES[family].adjustments:
            raise prm.refusal(key, f"The {FAMILIES[family].title} model does not take it. Switch it off.")
    if settings["weekday"] and FAMILIES[family].uses_expected and trend != "stratified":
        notes.append(
            public(
                "In the Poisson model SaTScan averages each weekday's effect with the adjacent days', which leaves a "
                f"part of it unadjusted. That was done here too. To adjust fully, set {fix(like_satscan=False)}.",
                code="weekday_averaged",
            )
        )
    return settings
