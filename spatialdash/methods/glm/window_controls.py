"""Controls for where and when model-based detection searches: its centers and its periods."""

from typing import Any

import numpy as np

from ...data.periods import period_text
from ...models.wording import period_label
from ...outputs.tables import tag
from ...views.controls.widgets import Controls, button, section
from ...views.maps.areas import AreaMap
from ...views.parts.areas import distance_range
from ...views.text import html
from .model import GLMDetection


def center_controls(controls: Controls, model: GLMDetection) -> list[Any]:
    """Return a hint to click the map, a button that undoes the click, and a slider for a grid of centers."""
    limits = distance_range(model.areas)
    span = 2 * limits["bounds"][1]
    limits["bounds"] = (limits["step"] * np.ceil(span / 60 / limits["step"]), limits["bounds"][1])
    back = button("Search everywhere again", lambda: setattr(model, "centers", None), margin=(0, 0, 10, 0))
    hint = "Click the map to test one suspected source. Its p-value is valid only if you chose it beforehand."
    return [
        html(tag("p", hint, class_="help"), margin=(0, 0, 8, 0)),
        controls.when_set(model, "centers", back),
        *controls.optional_slider(
            model,
            "step",
            "Center the circles on a grid",
            start=lambda: limits["step"] * round(span / 20 / limits["step"]),
            label="Step",
            **limits,
        ),
    ]


def period_controls(controls: Controls, model: GLMDetection) -> list[Any]:
    """Return the controls that limit the clusters' periods, if the data has periods."""
    periods = {period_label(model.areas, period): period_text(period) for period in model.areas.periods}
    if not periods:
        return []
    lengths = {str(n): n for n in range(1, min(len(periods), 25))}
    return [
        section("Time"),
        controls.select(model, "start", {"The first period": None} | periods, help=""),
        controls.select(model, "end", {"The last period": None} | periods, help=""),
        controls.select(model, "max_duration", {"No limit": None} | lengths, help=""),
    ]


def center_on_click(model: GLMDetection, area_map: AreaMap) -> Any:
    """A HoloViews hook that makes a click on the map the model's one center."""

    def choose(place: Any) -> None:
        if model.areas is area_map.data:
            model.param.update(step=None, centers=place)

    return area_map.on_place(choose)
