"""Flags made from the readers' arguments and the models' parameters, and their values as Python's."""

import argparse
import ast
from pathlib import Path
from typing import Any

import param

from .. import sampling
from ..data.areas import AreaData
from ..data.counts import read_areas
from ..data.errors import DataError
from ..data.points import PointData, read_points
from ..data.satscan.folder import is_project
from ..models.bayes_cluster import BayesCluster
from ..models.besag_newell import BesagNewell
from ..models.disease_map import DiseaseMap
from ..models.glm import GLMDetection
from ..models.power import PowerStudy
from ..models.risk import RiskSurface
from ..models.satscan import read_satscan
from ..models.scan import Scan
from ..models.scan_power import ScanPower
from ..models.stone import Stone
from ..models.tango import Tango
from ..settings import Centers, GammaPrior, Shares

MODELS: dict[str, Any] = {
    "scan": Scan,
    "scan_power": ScanPower,
    "tango": Tango,
    "stone": Stone,
    "glm": GLMDetection,
    "besag_newell": BesagNewell,
    "disease_map": DiseaseMap,
    "bayes": BayesCluster,
    "risk": RiskSurface,
    "power": PowerStudy,
}
FILES = ("geometry", "population_table", "rates", "window")

_YES_OR_NO: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
_OF_AREAS: dict[str, Any] = {
    "geometry": "a zipped shapefile, GeoPackage, GeoJSON or GeoParquet file",
    "id": "the column of area ids",
    "geometry_id": "the geometry's column of ids",
    "cases": "the column of counts",
    "population": "the column of people at risk",
    "expected": "the column of expected counts",
    "name": "the column of names",
    "strata": (
        "columns such as age and sex, to standardize by",
        {"nargs": "+", "action": "extend", "metavar": "COLUMN"},
    ),
    "time": "the column of periods",
    "population_table": "a file with the population, by id",
    "rates": "a file of reference rates",
    "rates_per": ("how many people a rate is for", {"type": float, "metavar": "X"}),
    "per_case": ("each row is one case", _YES_OR_NO),
    "time_unit": "what to count single cases by: day, week, month, quarter or year",
    "interpolate": ("the population table is of censuses: fill in the periods between them", _YES_OR_NO),
    "skip_unknown": ("leave out rows whose count is blank or suppressed", _YES_OR_NO),
    "skip_unmatched": ("leave out rows whose id has no shape", _YES_OR_NO),
    "dayfirst": ("03/04 is in April", _YES_OR_NO),
}
_OF_POINTS = {
    "group": "the column that tells cases from controls",
    "case": "its value that marks a case",
    "window": "a file with the study area of cases and controls",
}
_OF_BOTH = {
    **{
        name: f"the column of {what}"
        for name, what in (("x", "planar x"), ("y", "planar y"), ("lon", "longitudes"), ("lat", "latitudes"))
    },
    "crs": "the coordinate system of data that has none, such as EPSG:32618",
    "encoding": "such as cp1252",
    "decimal": "the decimal mark, '.' or ','",
    "sheet": "the workbook's sheet",
    "layer": "the geometry's layer",
}
NAMES = {*_OF_AREAS, *_OF_POINTS, *_OF_BOTH, *(name for model in MODELS.values() for name in model.param)}
_SAMPLER_HELP = ' A sampler, such as "Normal([(x, y)], sigma=800, n=8) + Uniform(20)".'


def question(model: Any) -> str:
    """What a model answers."""
    return model.__doc__.split("?")[0].strip() + "?"


def settings_of(model: Any) -> list[str]:
    """The parameters that a flag can set."""
    return [name for name in model.param if name not in ("name", model._data_name, "baseline")]


def add_reading(parser: argparse.ArgumentParser, *, areas: bool, points: bool) -> None:
    """The flags that say how to read a table."""
    group = parser.add_argument_group("reading the data")
    for name, about in ((_OF_AREAS if areas else {}) | (_OF_POINTS if points else {}) | _OF_BOTH).items():
        text, options = about if isinstance(about, tuple) else (about, {"metavar": "FILE" if name in FILES else "TEXT"})
        group.add_argument(_flag(name), dest=f"reading_{name}", help=text, **options)


def add_model(parser: argparse.ArgumentParser, name: str) -> None:
    """A model's data, and a flag for each of its settings."""
    model = MODELS[name]
    parser.add_argument(
        "source", help="a file with the study area" if model is PowerStudy else "the table, or a SaTScan project"
    )
    group = parser.add_argument_group("settings")
    for setting in settings_of(model):
        parameter = model.param[setting]
        default = "" if parameter.default in (None, [], ()) else f" ({parameter.default})"
        text = parameter.doc + _SAMPLER_HELP * isinstance(parameter, param.ClassSelector) + default
        group.add_argument(_flag(setting), dest=f"setting_{setting}", help=text.replace("%", "%%"), **_kind(parameter))
    if model is not PowerStudy:
        add_reading(parser, areas=model is not RiskSurface, points=model in (Scan, RiskSurface))


def given(options: dict[str, Any], kind: str) -> dict[str, Any]:
    """The flags of one `kind`, "reading" or "setting", that were given."""
    prefix = f"{kind}_"
    return {
        key.removeprefix(prefix): value
        for key, value in options.items()
        if key.startswith(prefix) and value is not None
    }


def are_points(reading: dict[str, Any]) -> bool:
    """Whether the flags are of cases and controls."""
    return bool(set(reading) & set(_OF_POINTS))


def read(source: str, reading: dict[str, Any], points: bool) -> AreaData | PointData:
    """The data that these flags describe."""
    if is_project(Path(source).expanduser()):
        if reading:
            raise DataError(f"A SaTScan project says how its files are read. Leave {_flag(min(reading))} out.")
        return read_satscan(source).areas
    if others := set(reading) - {*_OF_BOTH, *(_OF_POINTS if points else _OF_AREAS)}:
        raise DataError(
            f"{_flag(min(others))} is not for {'cases and controls' if points else 'counts by area'}. Leave it out."
        )
    return read_points(source, **reading) if points else read_areas(source, **reading)


def as_setting(parameter: param.Parameter, value: Any) -> Any:
    """What a flag's or a settings file's `value` stands for."""
    if isinstance(parameter, param.ClassSelector) and isinstance(value, str):
        try:
            return _sampler(ast.parse(value.strip(), mode="eval").body)
        except (SyntaxError, ValueError, TypeError) as error:
            raise DataError(f"{_flag(str(parameter.name))} cannot be read ({error}).{_SAMPLER_HELP}") from error
    if isinstance(parameter, Centers) and value and all(text.count(",") == 1 for text in value):
        return [[float(part) for part in text.strip("()").split(",")] for text in value]
    return value


def _sampler(node: ast.expr) -> Any:
    """Built from its parts, so that nothing in it is run."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return _sampler(node.left) + _sampler(node.right)
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in sampling.__all__):
        raise ValueError("it is no sampler")
    named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in node.keywords}
    return getattr(sampling, node.func.id)(*map(ast.literal_eval, node.args), **named)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _kind(parameter: param.Parameter) -> dict[str, Any]:
    if isinstance(parameter, param.Boolean):
        return _YES_OR_NO
    if isinstance(parameter, param.Number):
        return (
            {"type": int, "metavar": "N"} if isinstance(parameter, param.Integer) else {"type": float, "metavar": "X"}
        )
    if isinstance(parameter, param.Selector):
        return {"choices": [choice for choice in parameter.objects if choice is not None]}
    if isinstance(parameter, Shares):
        return {"nargs": "+", "type": float, "metavar": "X"}
    if isinstance(parameter, GammaPrior):
        return {"nargs": 2, "type": float, "metavar": ("SHAPE", "RATE")}
    if isinstance(parameter, param.List | Centers):
        return {
            "nargs": "+",
            "action": "extend",
            "metavar": "ID_OR_X,Y" if isinstance(parameter, Centers) else "COLUMN",
        }
    return {"metavar": "TEXT"}
