import pandas as pd
import pytest

import spatialdash as sd
from spatialdash.data.boundaries import boundaries
from spatialdash.models.gazetteer import Gazetteer
from spatialdash.views.maps.areas import AreaMap


@pytest.fixture(scope="module", params=["Perry County, OH", "Perry County, Ohio", "Perry County"])
def ohio(request):
    """Its counties, with names of this form."""
    counties = boundaries("us_counties")
    counties = counties.loc[counties["id"].str.startswith("39"), ["id", "name", "geometry"]]
    counties["name"] = counties["name"].str.replace(", OH", request.param.removeprefix("Perry County"))
    areas = sd.read_areas(pd.DataFrame({"id": counties["id"], "cases": 5, "population": 1000}), geometry=counties)
    return areas, Gazetteer(areas), AreaMap(areas).canvas.finder


@pytest.mark.parametrize(
    ("typed", "id", "found"),
    [
        ("Perry", "39127", "Perry County"),
        ("Perry County, Ohio", "39127", "Perry County"),
        ("perry county oh", "39127", "Perry County"),
        ("Hocking, Ohio", "39073", "Hocking County"),
        ("Perry, Ohio", "39085", "Perry, OH"),
        ("Lima, Ohio", "39003", "Lima, OH"),
        ("Lima OH", "39003", "Lima, OH"),
        ("Lima", "39003", "Lima, OH"),
    ],
)
def test_a_state_may_be_written_in_full_or_short(ohio, typed, id, found):
    areas, gazetteer, finder = ohio
    assert areas.column("id")[gazetteer.find(typed).rows[0]] == id
    assert finder.find(typed).name.startswith(found)


def test_another_state_or_a_second_town_is_not_guessed_at(ohio):
    _, gazetteer, finder = ohio
    assert finder.find("Perry County, Indiana") is None
    with pytest.raises(sd.DataError, match="No area or town"):
        gazetteer.find("Perry County, Indiana")
    with pytest.raises(sd.DataError, match="could be 2 places"):
        gazetteer.find("Hamilton")


@pytest.mark.parametrize("typed", ["Licking", "Newark, Ohio"])
def test_a_place_that_was_left_out_is_said_to_be(typed):
    ids = [f"39{code:03}" for code in range(1, 176, 2) if code != 89]
    with pytest.warns(sd.DataWarning, match="no row of counts"):
        areas = sd.read_areas(pd.DataFrame({"id": ids, "cases": 5, "population": 1000}), geometry="us_counties")
    with pytest.raises(sd.DataError, match="left out when the data was read"):
        Gazetteer(areas).find(typed)
