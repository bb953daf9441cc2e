"""A model as one HTML file, with a slider for each setting that is varied."""

import base64
import itertools
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import param

from ...data.errors import DataError, Remark, silently
from ...data.phrases import joined
from ...models.base import Model, last
from ...models.results import description_of, report_of, warnings_of
from ...settings.base import is_same
from ...settings.layers import map_layers
from ..document import report_style, suppress_together
from ..saving import replacing
from ..tables import tag
from . import player

_MOST_STATES = 150  # each has its own pictures, of about a third of a megabyte
_STYLE = """
body { margin-top: 16px; }
.sliders { position: sticky; top: 0; margin-top: 8px; padding: 8px 0; background: white;
  border-bottom: 1px solid #d5dbe1; }
.finding { margin: 10px 0; font-size: 15px; }
.table, .wide { overflow-x: auto; }
@media (max-width: 600px) {
  .pictures figure:not(:only-child) { flex-basis: 100%; }
  figure:only-child img { min-width: 620px; }
  .table:has(th:nth-child(7))::before { content: "Swipe the table for its other columns."; font-size: 12px; }
}
"""


def export(
    model: Model[Any], path: str | os.PathLike[str], vary: Mapping[str, Any], title: str | None, text: str, layers: Any
) -> Path:
    """See `Model.export`."""
    path, model = Path(path).expanduser(), model.snapshot()  # so that every state has the same seed
    stops = _checked(model, vary)
    choices = [dict(zip(stops, texts, strict=True)) for texts in itertools.product(*stops.values())]
    models = [model.copy(**{name: stops[name][label] for name, label in chosen.items()}) for chosen in choices]
    is_present = [all(is_same(getattr(own, name), getattr(model, name)) for name in stops) for own in models]
    first = is_present.index(True) if any(is_present) else 0
    with replacing(path) as draft:  # entered first, so that a bad path fails before the models run
        layers = map_layers(layers)  # once, since they may be files
        results = [_run(own, chosen).with_layers(layers) for own, chosen in zip(models, choices, strict=True)]
        reports = list(map(report_of, suppress_together(results) if results[0].suppress else results))
        labels = {name: "Data" if name == model.data_name else model.param[name].label for name in stops}
        states = [{labels[name]: label for name, label in chosen.items()} for chosen in choices]
        parts = zip(*map(_parts, reports), strict=True)
        title = title or reports[0].question
        body = tag("h1", title) + (tag("p", text, class_="description") if text else "") + player.sliders(states, first)
        body += "".join(player.by_state(markups, first) for markups in parts)
        draft.write_text(player.page(title, states, body, report_style() + _STYLE), "utf-8", "replace")
    return path


def _checked(model: Model[Any], vary: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Validate `vary`, and return each setting's values by their labels on its slider."""
    stops = {}
    for name, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable) or not (values := _by_label(name, values)):
            raise DataError(f"vary needs a list of values for {name}, as in {{'fractpop': [0.05, 0.15, 0.5]}}.")
        is_choice = name in model.param and isinstance(model.param[name], param.Selector)
        stops[name] = {label.replace("_", " ") if is_choice else label: value for label, value in values.items()}
    if "suppress" in stops or (getattr(model, "suppress", None) and model.data_name in stops):
        raise DataError(
            "Comparing the states would reveal suppressed counts. Write a file for each, or vary other settings."
        )
    if (n_states := math.prod(map(len, stops.values()))) > _MOST_STATES:
        raise DataError(f"These values make {n_states:,} combinations, and a file holds {_MOST_STATES}. Give fewer.")
    return stops


def _by_label(name: str, values: Iterable[Any]) -> dict[str, Any]:
    if isinstance(values, Mapping):
        return {str(label): value for label, value in values.items()}
    values = [value.item() if hasattr(value, "item") else value for value in values]
    values = [float(f"{value:.12g}") if isinstance(value, float) else value for value in values]  # drop float noise
    if not all(isinstance(value, str | int | float | list | tuple | None) for value in values):
        raise DataError(f"The values of {name} need labels for their slider. Give a dict, as in {{'Lung': lung}}.")
    return {_label(value): value for value in values}


def _label(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_label, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)


def _run(model: Model[Any], chosen: Mapping[str, str]) -> Any:
    try:
        with silently():  # the file shows each state's warnings
            return last(model.steps())
    except DataError as error:
        which = f"With {joined([f'{name} at {label}' for name, label in chosen.items()])}: " * bool(chosen)
        raise DataError(f"{which}{error.note.marked}", code=error.code) from error


def _parts(report: Any) -> list[str]:
    """Return the HTML of each section of the page for one combination of settings."""
    result = report.result
    pictures = "".join(
        f'<figure><div class="wide"><img alt="A map or a chart" src="data:image/png;base64,'
        f'{base64.b64encode(png).decode()}"></div>'
        f"{tag('figcaption', caption)}</figure>"
        for caption, png in report.pictures().items()
    )
    doubts = [
        note for note in itertools.chain(*warnings_of(result), report.layer_warnings) if not isinstance(note, Remark)
    ]
    return [
        tag("p", description_of(result), class_="about") + tag("p", result.finding, class_="finding"),
        f'<div class="pictures">{pictures}</div>',
        f'<ul class="warnings">{"".join(tag("li", report.in_words(note)) for note in doubts)}</ul>' * bool(doubts),
        f'<div class="table">{report.main_table()}</div>',
        f"<h2>What this does not show</h2><ul>{''.join(tag('li', text) for text in report.all_limits())}</ul>",
        "<h2>Methods</h2>" + "".join(tag("p", text, class_="about") for text in result.methods.split("\n\n")),
    ]
