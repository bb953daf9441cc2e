"""Parsing the .prm file, and refusing the settings whose analysis is not supported."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from ..errors import DataError
from ..formats.text_files import plain_text

Choice = TypeVar("Choice")

_OFF = ("", "n", "no", "false", "0")
# These settings are refused when they are switched on in a kind of analysis that they affect.
_UNSUPPORTED = {
    "": """UseNeighborsFile UseMetaLocationsFile MultipleCoordinatesType UseMaxCirclePopulationFileOption
        PerformPowerEvaluation SimulatedDataMethodType""",
    "spatial": "IsotonicScan",
    "space_time": "IterativeScan",
    "temporal": "IterativeScan",
    "retrospective": "IncludeClusters",
    "prospective": "AdjustForEarlierAnalyses",
    "low": "RiskLimitLowClusters MinimumCasesInLowRateClusters",
}
# These settings are supported, or only refine a setting above, or affect only the output or how the run is executed.
_OTHERS = re.compile(
    r"""(Case|Control|Population)File\d*|(Coordinates|Grid|MaxCirclePopulation|MultipleLocations|Results)File
    |\w+-Source(Type|(Linelist)?FieldMap|Delimiter|Grouper|Skip|FirstRowHeader)|PrecisionCaseTimes
    |(Start|End|ProspectiveStart)Date|(Coordinates|Analysis|Model|PValueReport|SpatialWindowShape|TimeTrend)Type|ScanAreas
    |TimeAggregation(Units|Length)|(StudyPeriod|GeographicalCoordinates)CheckType|MaxSpatialSizeIn\w+|\w+_Reported
    |UseDistanceFromCenterOption|NonCompactnessPenalty|MinimumTemporalClusterSize|MaxTemporalSize(Interpretation)?
    |Interval(Start|End)Range|RiskThreshold\w+|MinimumCasesInHighRateClusters|TimeTrendPercentage|TimeStratifiedAdjLength
    |EarlyTerminationThreshold|MonteCarloReps|IterativeScan(Max\w+)?|Drilldown\w+|\w*Oliveira\w*|NumBootstrapReplications
    |ProspectiveFrequency(Type)?|\w*Power(Eval|Est|Rep)\w+|CriticalValue\w*|\w+Filename|Ellipse(Shapes|Angles)|SpatialMaxima
    |(Report)?Gini\w+|Report(Gumbel|HierarchicalClusters|ClusterRank)|MultipleDataSetsPurposeType|DataSet\d+-Name
    |PurposeLocationsNetworkFile|Output\w+|\w+(ASCII|DBase|KML|KMZ|Viewer)|TemporalGraph\w+|Print\w+|ResultsTitle
    |\w*(LineList|Email)\w*|NumberParallelProcesses|SuppressWarnings|LogRunToHistoryFile|ExecutionType|Version
    |TimeTrendAdjustmentType|AdjustForWeeklyTrends|RiskLimitHighClusters
    |Use(Grid|LocationsNetwork|AdjustmentsByRR)File|UseReportOnlySmallerClusters|CriteriaForReportingSecondaryClusters
    |IncludePurely(Temporal|Spatial)|SpatialAdjustmentType|Perform\w+Drilldown|ClusterSignificance\w+
    |ValidateParameters|RandomSeed|RandomlyGenerateSeed""",
    re.VERBOSE | re.IGNORECASE,
)


@dataclass(frozen=True)
class Prm:
    """The file's `name`, and its `entries`, which map each key in lower case to the original key and its value."""

    name: str
    entries: Mapping[str, tuple[str, str]]

    @classmethod
    def parse(cls, raw: bytes, name: str) -> "Prm":
        """Parse the file. Section headings are ignored, because keys move between sections from version to version."""
        entries: dict[str, tuple[str, str]] = {}
        text = plain_text(raw, name, None, [], has_setting=False)
        for number, line in enumerate(map(str.strip, text.split("\n")), 1):
            if not line or line[0] in ";#[":
                continue
            key, equals, value = map(str.strip, line.partition("="))
            if not equals:
                raise DataError(f"{name}, line {number}: {line[:60]!r} is not key=value. Save it from SaTScan again.")
            value = re.sub(r"\s;.*", "", value).strip()
            if entries.setdefault(key.lower(), (key, value))[1] != value:
                raise DataError(f"{name}, line {number}: {key} is set twice, to different values. Remove one.")
        return cls(name, entries)

    def text(self, key: str, default: str | None = None) -> str:
        """The value of `key`, which is required unless there is a `default`."""
        if value := self.raw(key).strip('"'):
            return value
        if default is None:
            raise DataError(f"{self.name} does not set {key}, which this analysis needs. Set it.")
        return default

    def raw(self, key: str) -> str:
        """The value of `key` with any quotation marks intact, or "" if it is not set."""
        return self.entries.get(key.lower(), (key, ""))[1]

    def is_on(self, key: str, default: str = "n") -> bool:
        """Whether a switch or a code is anything but no or 0."""
        if (value := self.text(key, default).lower()) not in (*_OFF, "y", "yes", "true") and not value.isdecimal():
            raise self.refusal(key, "Write y or n, or its code.")
        return value not in _OFF

    def require(self, *keys: str) -> None:
        for key in keys:
            self.text(key)

    def number(self, key: str, default: float, low: float, high: float = math.inf, *, whole: bool = False) -> float:
        try:
            value = float(self.text(key, str(default)).replace(",", "."))  # SaTScan writes its locale's decimal mark
        except ValueError:
            value = math.nan
        if not (low <= value <= high and math.isfinite(value)) or (whole and value % 1):
            bounds = f"from {low:g} to {high:g}" if high < math.inf else f"of {low:g} or more"
            raise self.refusal(key, f"It must be a {'whole number' if whole else 'number'} {bounds}.")
        return value

    def choice(self, key: str, choices: Mapping[int, Choice], default: int | None = None) -> Choice:
        """The entry of `choices` for the numeric code that `key` is set to."""
        code = self.text(key, None if default is None else str(default))
        if not code.isdecimal() or int(code) not in choices:
            raise self.refusal(key, f"Use {', '.join(f'{k} ({meaning})' for k, meaning in choices.items())}.")
        return choices[int(code)]

    @property
    def data_sets(self) -> dict[str, str]:
        """A map from the suffix of each data set's file keys, such as "2" in CaseFile2, to the data set's name."""
        numbers = sorted(
            int(key[8:]) for key in self.entries if re.fullmatch(r"casefile\d+", key) and self.text(key, "")
        )
        endings = {"": 1} | {str(number): number for number in numbers}
        names = {ending: self.text(f"DataSet{k}-Name", f"Data Set #{k}") for ending, k in endings.items()}
        are_distinct = len({name.casefold() for name in names.values()}) == len(names)
        return names if are_distinct else {ending: f"Data Set #{k}" for ending, k in endings.items()}

    def refusal(self, key: str, way_out: str) -> DataError:
        return DataError(f"{self.name}: {key}={self.text(key, '')} is not supported. {way_out}")

    def refuse_unsupported(self, kinds: set[str]) -> None:
        """Raise a `DataError` naming every unsupported or unknown setting that affects these `kinds` of analysis."""
        applies: dict[str, bool] = {}
        for kind, keys in _UNSUPPORTED.items():
            for key in keys.lower().split():
                applies[key] = applies.get(key, False) or kind in {"", *kinds}
        refused = [
            f"{key}={value}"
            for folded, (key, value) in self.entries.items()
            if value.lower() not in _OFF and applies.get(folded, not _OTHERS.fullmatch(key))
        ]
        if refused:
            raise DataError(
                f"{self.name} has settings that are not supported, and could change the answer: {', '.join(refused)}. "
                "Switch them off or remove them, or run this project in SaTScan."
            )
