import geopandas as gpd
import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import shapely

import spatialdash as sd
from spatialdash.data.boundaries import boundaries
from spatialdash.outputs.areas import Layout
from spatialdash.outputs.scales import LEFT_OUT

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
COUNTIES = boundaries("us_counties")
LICKING, ASHTABULA, ALLEN = "39089", "39007", "39003"  # the second is a corner of Ohio


def counts(*states):
    ids = COUNTIES["id"][COUNTIES["id"].str[:2].isin(states)]
    return pd.DataFrame({"id": ids, "state": ids.str[:2], "cases": "40", "population": 20_000})


def ids_left_out(areas):
    return {label[-6:-1] for label in areas.left_out.index}


def with_gaps(table):
    table = table[~table["id"].isin([LICKING, ASHTABULA])]
    return table.assign(cases=table["cases"].mask(table["id"] == ALLEN, "Suppressed"))


@pytest.mark.parametrize("geometry", ["us_counties", COUNTIES[["id", "name", "geometry"]]], ids=["built in", "own"])
def test_the_gaps_of_a_state_are_kept_and_other_states_are_not(geometry):
    areas = sd.read_areas(with_gaps(counts("39", "42")), geometry=geometry, skip_unknown=True, where={"state": "39"})
    assert ids_left_out(areas) == {LICKING, ASHTABULA, ALLEN}
    assert len(areas) == 85


def test_areas_that_were_not_asked_for_are_not_marked():
    ohio = counts("39")
    assert sd.read_areas(ohio, geometry="us_counties", where={"id": {"not": LICKING}}).left_out.empty
    metro = ohio[ohio["id"].isin(["39049", "39041", "39045", LICKING, "39129", "39097"])]
    assert sd.read_areas(metro, geometry="us_counties").left_out.empty


def test_a_choice_of_rows_has_its_own_gaps():
    table = pd.concat([counts("39").assign(site="Lung"), with_gaps(counts("39")).assign(site="Liver")])
    areas = sd.read_areas(table, geometry="us_counties", skip_unknown=True, where={"site": ["Lung", "Liver"]})
    assert areas.select(site="Lung").left_out.empty
    assert ids_left_out(areas.select(site="Liver")) == {LICKING, ASHTABULA, ALLEN}


@pytest.mark.parametrize("shape", [lambda x: shapely.box(x, 0, x + 900, 900), lambda x: shapely.Point(x, x % 700)])
def test_a_plot_and_a_picture_mark_a_row_with_no_population(shape):
    columns = {"id": list("abcd"), "cases": [3, 4, 5, 6], "population": [100, 100, 100, np.nan]}
    areas = sd.read_areas(gpd.GeoDataFrame(columns, geometry=list(map(shape, range(0, 4000, 1000)))), skip_unknown=True)
    figure = hv.render(sd.choropleth(areas, "cases"))
    (key,) = figure.legend[0].items
    assert (key.label.value, list(key.renderers[0].data_source.data["area"])) == (LEFT_OUT, ["d"])
    assert [dict(tool.tooltips).keys() for tool in figure.hover if key.renderers[0] in tool.renderers] == [
        {"Area", "Left out"}
    ]
    layout = Layout.of(areas)
    assert layout.bounds[2] >= 3000
    assert layout.picture(2).png(50) != layout._replace(left_out=layout.left_out[:0]).picture(2).png(50)


def test_a_page_hatches_them(screen):
    areas = sd.read_areas(with_gaps(counts("39")), geometry="us_counties", skip_unknown=True)
    shown = screen(sd.Scan(areas, n_simulations=0, checks=False))
    assert len(shown.source("left_out")["xs"]) == 3
    assert len(shown.source("areas")["xs"]) == 85
