import numpy as np
import pandas as pd
import pytest
import shapely

import spatialdash as sd
from spatialdash.models.results import warnings_of

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


def people(*groups):
    table = pd.DataFrame(np.vstack(groups), columns=["x", "y"])
    return table.assign(case=table.index % 4 == 0)


def town(n, x=0, seed=0):
    return np.random.default_rng(seed).normal((x, 0), 1000, (n, 2))


def far_notes(notes):
    return [note for note in notes if note.code == "far_points"]


@pytest.mark.parametrize("far", [[(90e3, 0)], [(30e3, 0), (0, -200e3), (5e6, 5e6)], [(80e3, 80e3)] * 12])
def test_a_few_far_points_are_named_and_kept(far):
    with pytest.warns(sd.DataWarning, match=f"has {len(far)} points? far from all the others: row 300"):
        points = sd.read_points(people(town(300), far))
    assert len(points) == 300 + len(far)


def test_a_far_address_in_degrees_is_told_without_its_row_under_suppression():
    table = people(town(300) / 1e5 + (-83, 40), [(83, 40)]).rename(columns={"x": "lon", "y": "lat"})
    result = sd.RiskSurface(sd.read_points(table), n_simulations=0, resolution=32).run()
    assert "row 300" in far_notes(warnings_of(result)[0])[0]
    (note,) = far_notes(warnings_of(result.with_suppression(5))[0])
    assert "window=" in note
    assert not any(map(str.isdigit, note))


def test_uneven_data_and_a_given_window_raise_no_doubt():
    rural = np.random.default_rng(1).laplace(0, 8000, (60, 2))
    for groups in ([town(150), town(150, 90e3, 1)], [town(500), town(15, 90e3, 1)], [town(500), rural], [town(6)]):
        assert not far_notes(sd.read_points(people(*groups)).warnings)
    assert not far_notes(
        sd.read_points(people(town(300), [(90e3, 0)]), window=shapely.box(-1e4, -1e4, 1e5, 1e4)).warnings
    )
