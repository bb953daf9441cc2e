import copy

import cartopy.crs as ccrs
import geoviews as gv
import holoviews as hv
import numpy as np
import pyproj
import pytest

import spatialdash as sd

TRIANGLE = np.array([(-80.0, 35.0), (-79.0, 36.0), (-79.0, 35.0), (-80.0, 35.0)])


@pytest.fixture(scope="module")
def plot():
    return sd.DiseaseMap(sd.datasets.north_carolina()).run().plot()


@pytest.mark.parametrize(
    ("kind", "x", "y", "central_longitude"),
    [(gv.Points, "x", "y", 0), (gv.Points, "x", "y", -60), (gv.Path, "xs", "ys", 0), (gv.Polygons, "xs", "ys", 0)],
)
def test_a_layer_in_longitude_and_latitude_lands_on_its_place(plot, kind, x, y, central_longitude):
    corners = TRIANGLE - (central_longitude, 0)
    crs = ccrs.PlateCarree(central_longitude)
    figure = hv.render(plot * kind(corners if kind is gv.Points else [corners], ["x", "y"], crs=crs))
    drawn = figure.renderers[-1].data_source.data
    ours = np.array([np.ravel(drawn[x]), np.ravel(drawn[y])])
    theirs = np.array(pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(*TRIANGLE.T))
    np.testing.assert_allclose([ours.min(axis=1), ours.max(axis=1)], [theirs.min(axis=1), theirs.max(axis=1)], atol=1)


def test_drawing_a_map_leaves_cartopys_projections_as_they_were(plot):
    crs = ccrs.PlateCarree(30)
    assert copy.deepcopy(crs) == crs
    assert len({"lon_0", "pm"} & set(crs.proj4_params)) == 1


def test_a_plot_keeps_its_title_legend_and_surroundings_among_others(new_york):
    north, south = (sd.Scan(areas, n_simulations=0).run() for areas in (new_york, sd.datasets.north_carolina()))
    points = gv.Points([(-76.0, 42.5)])
    plots = points * north.plot(title="A"), south.plot(title="B"), south.plot(title="C")
    figures = [figure for figure, *_ in hv.render(plots[0] + plots[1] + plots[2]).children]
    assert [figure.title.text for figure in figures] == ["A", "B", "C"]
    for figure in figures:
        assert [type(part).__name__ for part in figure.above + figure.right] == ["Legend", "ColorBar"]
        assert {"water", "town names"} <= {renderer.data_source.name for renderer in figure.renderers}
    assert figures[0].y_range.start > figures[1].y_range.end
    assert figures[1].x_range is figures[2].x_range
