import re

import holoviews as hv
import numpy as np
import pytest
import slow
from bokeh.document import Document

import spatialdash as sd
from spatialdash.views.live import LiveFigure
from spatialdash.views.maps.areas import AreaMap

FEW = {"n_simulations": 19}


@pytest.fixture(scope="module")
def areas():
    return slow.line_of_areas([12, 30, 2, 0, 9, 14, 1, 11], [100, 100, 100, 0, 100, 100, 100, 100])


@pytest.mark.parametrize(
    ("kind", "settings"),
    [(sd.Scan, FEW), (sd.Tango, FEW), (sd.GLMDetection, FEW), (sd.DiseaseMap, {}), (sd.BesagNewell, FEW | {"k": 20})],
)
def test_an_empty_or_suppressed_area_has_no_nan_in_its_hover_text(areas, kind, settings):
    result = slow.quietly(kind(areas, **settings))
    for shown in (result, result.with_suppression(5)):
        drawn = hv.render(shown.plot()).renderers[0].data_source.data
        texts = [text for name in drawn if name.startswith("hover_") for text in drawn[name]]
        assert len(texts) > 16
        assert [text for text in texts if re.search(r"(?i)\bnan\b|– above", text)] == []


def test_hover_text_survives_being_held_back_and_follows_its_labels(areas):
    area_map, figure, document = AreaMap(areas), LiveFigure(), Document()

    def show(**texts):
        layers = area_map.colored(np.ones(8), {label: [text] * 8 for label, text in texts.items()}, "SIR")
        figure.show(layers, area_map.canvas.live_options(), area_map)

    show(a="old", b="old")
    document.add_root(root := figure.pane.get_root(document))
    show(a="new", b="old")
    show(a="new", b="new")
    notes = root.select_one({"name": "areas"}).js_property_callbacks["change:tags"][0].args["notes"]
    assert {name: texts[0] for name, texts in notes.data.items()} == {"hover_0": "new", "hover_1": "new"}
    show(a="new", c="new")
    assert [label for label, _ in hv.render(figure.pane.object).hover[0].tooltips] == ["a", "c"]
