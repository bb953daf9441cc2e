"""Making flags from the models' parameters, and converting their values to Python objects."""

import argparse
import ast
import difflib
import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import param

from .. import sampling
from ..data.areas import AreaData
from ..data.errors import DataError
from ..data.formats.files import Hints, is_table, open_source
from ..data.points import PointData
from ..data.reading.either import read_either
from ..data.reading.files import open_files
from ..data.reading.settings import CASES, COUNTS, POINTS, Reading
from ..data.satscan.folder import is_project
from ..datasets import bundled
from ..methods.scan.satscan import read_satscan
from ..models.method import Method
from ..projects.archive import is_saved_project, read_saved
from ..runtime.remote import client_of
from ..settings import Centers, Table, form_of
from .messages import flag_of
from .reading_flags import LISTS, add_reading, reading_of

Reader = Callable[[Reading], AreaData | PointData]

REFUSED = "this command refuses it, since its files are for staff and hold every count"
_EXAMPLES = {"new_york": bundled.new_york, "north_carolina": bundled.north_carolina}
SOURCE_HELP = f"a table of counts, a line list, a saved or SaTScan project, or an example: {' or '.join(_EXAMPLES)}"
READS_ITSELF = "A saved project says how its files are read. Leave out the flags for reading."

_SAMPLER_HELP = ' A sampler, such as "Normal([(x, y)], sigma=800, n=8) + Uniform(20)".'


def prepared(arguments: list[str]) -> list[str]:
    """Rewrite the command line's arguments so that argparse does not misread them."""
    words: list[str] = []
    for text in arguments:
        if len(words) > 1 and words[-2] in LISTS and is_source(text):
            words[-2:] = ["=".join(words[-2:])]  # otherwise the file in `--id GEOID counts.csv` would be a column
        is_western_place = re.fullmatch(r"-[\d.]+, ?-?[\d.]+", text)  # which would be taken for a flag
        words.append(f"({text})" if is_western_place else text)
    return words


def add_scheduler(command: argparse.ArgumentParser) -> None:
    """Add the flag for a Dask cluster."""
    command.add_argument("--scheduler", metavar="ADDRESS", help="simulate on this Dask cluster: tcp://host:8786")


def scheduler_of(options: dict[str, Any]) -> str | None:
    """Return the scheduler's address, if one was given, after checking that it answers."""
    if (address := options["scheduler"]) is not None:
        if ":" not in address or options.get("setting_workers"):
            raise DataError("--scheduler takes an address such as tcp://host:8786, and cannot go with --workers.")
        client_of(address)
    return address


def settings_of(model: Any) -> list[str]:
    """The parameters that a flag can set."""
    return [name for name in model.param if form_of(model.param[name]).flag is not None]


def tables_of(model: Any) -> list[str]:
    """The settings whose flag names a file."""
    return [name for name in model.param if isinstance(model.param[name], Table)]


def read_table(path: Path) -> Any:
    """Read the file that a table-valued setting names."""
    sheet = open_source(path, "table", Hints())
    table = sheet.frame[sheet.columns]
    # Only the sheet knows its decimal mark. Ids keep their own spelling.
    return table.assign(
        **{name: sheet.typed(name) for name in sheet.columns[1:] if sheet.decimal == "," or sheet.delimiter == ";"}
    )


def add_method(parser: argparse.ArgumentParser, method: Method, refused: Collection[str] = ()) -> None:
    """Add the arguments for a method's data, and a flag for each of its settings. The help marks the `refused` ones."""
    sources = {"window": "a file with the study area", "points": "a table of cases and controls"}
    parser.add_argument("source", type=source_path, metavar="FILE", help=sources.get(method.takes[0], SOURCE_HELP))
    group = parser.add_argument_group("settings")
    for name in settings_of(method.model):
        parameter = method.model.param[name]
        group.add_argument(
            flag_of(name),
            dest=f"setting_{name}",
            help=REFUSED if name in refused else _help(parameter).replace("%", "%%"),
            **form_of(parameter).flag or {},
        )
    if method.needs_data:
        add_reading(parser, [COUNTS, CASES] * ("areas" in method.takes) + [POINTS] * ("points" in method.takes))


def given(options: dict[str, Any], kind: str) -> dict[str, Any]:
    """The flags of one `kind`, "reading" or "setting", that were given."""
    prefix = f"{kind}_"
    return {
        key.removeprefix(prefix): value
        for key, value in options.items()
        if key.startswith(prefix) and value is not None
    }


def is_source(text: str) -> bool:
    """Whether a word of the command line is a file or an example, and so does not belong to the flag before it."""
    return text in _EXAMPLES or (bool(Path(text).suffix) and os.path.isfile(os.path.expanduser(text)))


def source_path(text: str) -> str:
    """Return the path that a command's source names. An example's name means its bundled file, unless a file has it."""
    if Path(text).is_file() or Path(text).suffix or not (alike := difflib.get_close_matches(text, _EXAMPLES)):
        return text
    if text not in _EXAMPLES:
        raise argparse.ArgumentTypeError(f"there is no file {text!r}. Did you mean the example {alike[0]}?")
    return str(bundled.FOLDER / f"{text}.gpkg")


def read_files(given: Reading) -> AreaData | PointData:
    """The data in the files of a reading."""
    return read_either(open_files(given), given)


def read(
    source: str, reading: dict[str, Any], points: bool | None = None, reader: Reader = read_files
) -> AreaData | PointData:
    """The data that these flags describe. Whether it has cases and controls is guessed if `points` is None."""
    if Path(source).parent.resolve() == bundled.FOLDER.resolve() and not (reading or points):
        return _EXAMPLES[Path(source).stem]()  # with its title and credit
    if is_saved_project(Path(source).expanduser()):
        if reading:
            raise DataError(READS_ITSELF)
        return read_saved(Path(source).expanduser())[1]
    if is_project(Path(source).expanduser()):
        if reading:
            raise DataError(f"A SaTScan project says how its files are read. Leave {flag_of(min(reading))} out.")
        return read_satscan(source).areas
    if is_table(reading.get("population")):
        reading = reading | {"population": None, "population_table": reading["population"]}
    return reader(reading_of(source, reading, points))


def as_setting(parameter: param.Parameter, value: Any) -> Any:
    """Convert a `value` from a flag or a settings file to the type that the parameter takes."""
    if isinstance(parameter, param.ClassSelector) and isinstance(value, str):
        try:
            return _sampler(ast.parse(value.strip(), mode="eval").body)
        except (SyntaxError, ValueError, TypeError) as error:
            raise DataError(f"{flag_of(str(parameter.name))} cannot be read ({error}).{_SAMPLER_HELP}") from error
    if isinstance(parameter, Centers) and value and all(map(_is_pair, value)):
        return [[float(part) for part in text.strip("()").split(",")] for text in value]
    return value


def _is_pair(text: str) -> bool:
    """Whether `text` is meant as x,y. A name such as "Fort Dodge, IA" has a comma too."""
    return text.count(",") == 1 and not text.lstrip()[0].isalpha()


def _sampler(node: ast.expr) -> Any:
    """Build a sampler from its syntax tree, so that no user code is evaluated."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return _sampler(node.left) + _sampler(node.right)
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in sampling.__all__):
        raise ValueError("it is no sampler")

    def value(part: ast.expr) -> Any:
        return _sampler(part) if isinstance(part, ast.Call | ast.BinOp) else ast.literal_eval(part)

    keywords = {str(keyword.arg): value(keyword.value) for keyword in node.keywords}
    return getattr(sampling, node.func.id)(*map(value, node.args), **keywords)


def _help(parameter: param.Parameter) -> str:
    text, default = parameter.doc, parameter.default
    if isinstance(parameter, param.ClassSelector):
        return text + _SAMPLER_HELP
    if isinstance(parameter, Table):
        return f"{text} A table with a header, whose columns are {', '.join(parameter.columns)}, in that order."
    if isinstance(default, tuple):
        default = " ".join(map(str, default))
    elif isinstance(default, bool):
        default = "on" if default else "off"
    return text if default in (None, [], "") or "By default" in text else f"{text} (default: {default})"
