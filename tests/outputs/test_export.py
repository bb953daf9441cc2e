"""One file with sliders. tests/browser/test_own_pages.py moves them."""

from html import escape

import pytest

import spatialdash as sd

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")


@pytest.fixture(scope="module")
def scan():
    return sd.Scan(sd.datasets.north_carolina(), n_simulations=99)


def test_it_holds_each_states_finding_and_the_teachers_words_as_text(scan, tmp_path):
    maps = {"</script>": scan.areas, "None": sd.simulate(scan.areas)}
    path = scan.export(tmp_path / "a.html", vary={"areas": maps}, title="<i>Title")
    page = path.read_text(encoding="utf-8")
    assert all(escape(scan.copy(areas=areas).run().finding) in page for areas in maps.values())
    assert (page.count("</script>"), "<i>Title" in page) == (2, False)


@pytest.mark.parametrize(
    ("vary", "reason"),
    [
        ({"fractpop": 0.1}, "a list of values"),
        ({"suppress": [None, 5]}, "reveal suppressed counts"),
        ({"seed": range(200)}, "200 combinations"),
        ({"areas": [object()]}, "need labels"),
        ({"fractpop": [0.1, 7]}, "fractpop"),
    ],
)
def test_it_refuses_before_it_writes(scan, tmp_path, vary, reason):
    with pytest.raises(ValueError, match=reason):
        scan.export(tmp_path / "a.html", vary=vary)
    assert list(tmp_path.iterdir()) == []
