"""A model that a user writes gets a dashboard, tables and a report with no further work."""

import html
import re
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import holoviews as hv
import pandas as pd
import param
import pytest

import spatialdash as sd
from spatialdash.models.areas import AreaModel
from spatialdash.models.results import Result

MANUAL = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def scatter():
    names = {"__name__": __name__}
    exec(re.search(r"```python\n(.*?)\n\nmodel = ", MANUAL, re.DOTALL)[1], names)
    return lambda **settings: names["Scatter"](sd.datasets.north_carolina(), **settings)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LargestResult(Result):
    areas: gpd.GeoDataFrame
    summary = "These have the <b>most</b> cases."

    @property
    def total(self):
        return self.areas["cases"].sum()


class Largest(AreaModel):
    how_many = param.Integer(3, bounds=(1, 10))
    column = param.Selector(objects=["cases", "population"])
    reverse = param.Boolean(False)
    note = param.String("")

    def _steps(self):
        areas = self.areas.table.nlargest(self.how_many, self.column).assign(note="=1+<i>")
        yield LargestResult(_settings=self._settings(), areas=areas)


def test_the_manuals_model_displays_and_follows_its_controls(screen, scatter):
    model = scatter()
    shown = screen(model)
    assert shown.view.state == "final"
    assert html.escape(model.run().summary) in shown.text()
    assert shown.source("bars")["top"].sum() == 999
    shown.slider("Monte Carlo replicates").value = 19
    assert (shown.settle(), model.result.n_completed) == ("final", 19)
    assert "p = 0.05" in shown.text()


def test_the_manuals_model_saves_and_reports(tmp_path, scatter):
    result = scatter().run()
    assert pd.read_csv(result.save(tmp_path / "a.csv"))["statistic"].item() == pytest.approx(result.statistic)
    assert len(pd.read_csv(result.save(tmp_path / "a.csv", table="null"))) == 999
    assert result.save(tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    page = result.report(tmp_path / "a.html").read_text(encoding="utf-8")
    for part in ("<h1>Scatter</h1>", html.escape(result.summary), "<th>statistic</th>", "<img", "random seed 0"):
        assert part in page
    assert html.escape(result.summary) in result._repr_html_()
    assert hv.render(result.plot()).references()
    with pytest.raises(ValueError, match=r"saves as \.csv, \.png"):
        result.save(tmp_path / "a.gpkg")


def test_a_models_own_tables_and_settings_are_found(screen, tmp_path, new_york):
    model = Largest(new_york)
    shown = screen(model)
    shown.slider("How many").value = 4
    shown.settle()
    result = model.result
    assert (
        len(pd.read_csv(result.save(tmp_path / "a.csv"))) == len(gpd.read_file(result.save(tmp_path / "a.gpkg"))) == 4
    )
    assert pd.read_csv(result.save(tmp_path / "a.csv", table="figures"))["total"].item() == result.total
    for page in (shown.text(), result.report(tmp_path / "a.html").read_text(encoding="utf-8")):
        assert result.areas["id"].iloc[3] in page
        assert not re.search("<b>most|<i>", page)


def test_suppression_is_not_claimed_for_tables_that_it_cannot_reach(tmp_path, new_york):
    result = Largest(new_york, suppress=5).run()
    for name in ("a.csv", "a.gpkg"):
        with pytest.raises(sd.DataError, match="suppress=None"):
            result.save(tmp_path / name)
    page = result.report(tmp_path / "a.html").read_text(encoding="utf-8")
    assert "no rules for suppressing" in page
    assert result.areas["id"].iloc[0] not in page
