import re

import pandas as pd
import pytest

import spatialdash as sd


def words(data):
    page = data._repr_html_()
    assert page.count('src="data:image/png;base64,iVBOR') == 1
    assert not re.search(r"color:|<script", page)
    return " ".join(re.sub("<[^>]+>", " ", page).split())


def test_areas_display_their_facts_and_keep_a_users_words_as_text():
    rows = pd.DataFrame({"id": ["a", "b", "c"], "x": [0, 900, 400], "y": [0, 0, 700], "cases": 4})
    for column in ({"year": [2019, 2020]}, {"sex": ["<script>", "f"], "population": [100, 120]}):
        rows = rows.merge(pd.DataFrame(column), "cross")
    areas = sd.read_areas(rows, strata="sex", time="year")
    areas.title, areas.warnings = "<script>", ("A doubt.",)
    assert words(areas) == (
        f"&lt;script&gt; {areas.description} Areas: 3 Cases: 48 Periods: 2 (2019 to 2020) Strata: sex (2 groups) "
        "Warnings: 1, in .warnings Select by: year (2019, 2020), sex (&lt;script&gt;, f), period (2019, 2020)"
    )


@pytest.mark.parametrize(
    ("example", "text"),
    [(sd.datasets.synthetic_points, "Cases: 147 Controls: 1,179"), (sd.datasets.synthetic_line_list, "Periods: 456")],
)
def test_points_and_cases_alone_display_too(example, text):
    assert text in words(example())
