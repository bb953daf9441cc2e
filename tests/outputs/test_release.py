"""What a release lets out, and what a reader who knows our rules can make of it."""

import html
import json
import re
from collections import defaultdict
from functools import cache
from itertools import combinations, pairwise, product

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import reader
import slow
from reader import ANALYSES, release
from scipy.stats import gamma
from test_cli import spatialdash

import spatialdash as sd
from spatialdash.data.errors import public
from spatialdash.data.reading.settings import Reading
from spatialdash.methods import METHODS
from spatialdash.methods.inquiry.report import InquiryReport
from spatialdash.models.rates.standards import STANDARDS
from spatialdash.models.results import report_of
from spatialdash.models.suppression import public_notes
from spatialdash.models.suppression.rounding import rounded
from spatialdash.models.wording import chance
from spatialdash.outputs.areas import AreaReport
from spatialdash.outputs.clusters import ClusterReport
from spatialdash.projects.archive import Project

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
counties = cache(sd.datasets.north_carolina)


@pytest.fixture
def no_pictures(monkeypatch):
    """They are drawn from the tables, and take most of the time."""
    for report in (AreaReport, ClusterReport, InquiryReport):
        monkeypatch.setattr(report, "pictures", lambda self: {})
    monkeypatch.setattr(ClusterReport, "_close_ups", lambda self, clusters: "")


def text_of(path):
    return html.unescape(re.sub(r"(?s)<style>.*</style>|<[^>]+>", " ", path.read_text(encoding="utf-8")))


def test_the_reader_tries_every_method_that_publishes_counts_by_area():
    """The others have their own readers: a surface in test_disclosure.py, and surveillance shows no count at all.

    A screen publishes only what its outcomes' own results do.
    """
    assert set(METHODS) - set(ANALYSES) == {"power", "risk", "screen", "surveillance"}


@pytest.mark.parametrize("n_small", [2, 6, 25])
@pytest.mark.parametrize("seed", range(2))
def test_the_totals_of_each_method_and_of_all_together_give_no_small_count(no_pictures, tmp_path, seed, n_small):
    table, cases = reader.census(seed, n_small)
    together = release(ANALYSES, table, cases)
    alone = [[result.with_suppression(None).with_suppression(reader.BELOW)] for result in together]
    for number, results in enumerate([together, *alone]):
        (folder := tmp_path / str(number)).mkdir()
        assert "male_cases" not in "".join(reader.saved(results, folder).values())
        assert reader.solved_from_totals(cases, folder) == []
    assert together[0].areas["cases"][cases >= reader.BELOW].notna().mean() > 0.4
    assert together[0].clusters["cases"].notna().any()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", ANALYSES)
def test_other_small_counts_would_have_given_the_very_same_files(no_pictures, tmp_path, name, seed):
    table, cases = reader.census(seed, 3)
    assert ((cases > 0) & (cases < reader.BELOW)).any()
    assert reader.without_a_twin(name, table, cases, tmp_path) == []


def test_the_reader_does_recover_counts_from_analyses_that_were_suppressed_apart(no_pictures, tmp_path):
    areas = slow.line_of_areas([9, 2, 14, 20, 3, 11, 4, 2, 12, 30, 1, 25], id=[f"a{k}" for k in range(12)])
    results = [
        sd.Inquiry(areas, study_area=["a0", "a1", "a2"], named_beforehand=True).run(),
        sd.DiseaseMap(areas).run(),
    ]
    cases = areas.column("cases")
    reader.saved([result.with_suppression(5) for result in results], tmp_path)
    assert reader.solved_from_totals(cases, tmp_path) == [1]
    reader.saved(together := sd.suppress_together(results, below=5), tmp_path)
    assert (reader.solved_from_totals(cases, tmp_path), together[0].cases) == ([], 25)


def test_distance_bands_less_a_disease_maps_rows_give_nothing_even_if_they_are_saved_apart(no_pictures, tmp_path):
    n_bands_shown = 0
    for seed in range(20):
        table, cases = reader.census(seed, 2 + seed)
        areas = reader.read(table, cases)
        inquiry = sd.Inquiry(areas, study_area=f"a{cases.argmax()}", named_beforehand=True, suppress=5).run()
        reader.saved([inquiry, sd.DiseaseMap(areas, suppress=5).run()], tmp_path)
        assert reader.solved_from_totals(cases, tmp_path) == []
        n_bands_shown += inquiry.by_distance["cases"][1:].notna().sum()
    assert n_bands_shown > 5


def test_a_projects_folder_is_one_release(no_pictures, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases = [9, 2, 14, 20, 3, 11, 4, 2, 12, 30, 1, 25]
    table = pd.DataFrame({"id": [f"a{k}" for k in range(12)], "x": range(0, 12_000, 1000), "y": 0, "population": 900})
    table.assign(cases=cases).to_csv("counts.csv", index=False)
    analyses = {"disease_map": {}, "inquiry": {"study_area": '["a0", "a1", "a2"]'}}
    Project({"counts.csv": tmp_path / "counts.csv"}, Reading(source="counts.csv"), analyses).write(tmp_path / "p.zip")
    assert spatialdash("run p.zip --suppress 5") == 0
    assert pd.read_csv("results/inquiry/ratios.csv")["cases"][0] == 25
    assert pd.read_csv("results/disease_map/areas.csv")["cases"][:3].isna().sum() > 1


@pytest.mark.parametrize("suffix", [".csv", ".geojson", ".gpkg"])
def test_other_columns_are_saved_only_if_they_are_asked_for(tmp_path, suffix):
    table = counties().table.assign(male_cases=lambda table: table["cases"] // 2, cluster=2, rate=3)
    result = sd.DiseaseMap(sd.read_areas(table)).run()
    read = pd.read_csv if suffix == ".csv" else gpd.read_file
    own = {"male_cases", "nonwhite_share", "cluster", "rate"}
    assert not own & set(read(result.save(tmp_path / f"a{suffix}", suppress=5)))
    assert result.with_suppression(5).areas[list(own)].isna().all(axis=None)
    saved = read(result.save(tmp_path / f"a{suffix}", suppress=5, columns="nonwhite_share"))
    assert own & set(saved) == {"nonwhite_share"}
    assert saved["nonwhite_share"].isna().equals(saved["suppressed"])
    with pytest.raises(sd.DataError, match=r"'mail_cases'.*'male_cases'"):
        result.save(tmp_path / f"a{suffix}", suppress=5, columns=["mail_cases"])


def test_the_command_names_the_columns_that_it_leaves_out_and_keeps_those_asked_for(no_pictures, tmp_path, capsys):
    counties().table.eval("male_cases = cases // 2").drop(columns="geometry").to_csv(tmp_path / "c.csv", index=False)
    flags = f"--suppress 5 --keep-columns nonwhite_share --out {tmp_path / 'a'}"
    assert spatialdash(f"run disease_map {tmp_path / 'c.csv'} {flags}") == 0
    assert "were left out: 'male_cases'" in capsys.readouterr().out
    assert spatialdash(f"run {tmp_path / 'a/settings.json'} --out {tmp_path / 'b'}") == 0
    assert {"male_cases", "nonwhite_share"} & set(pd.read_csv(tmp_path / "b/areas.csv")) == {"nonwhite_share"}


def test_a_row_with_no_shape_is_told_of_without_its_name_or_its_count(screen, no_pictures, tmp_path):
    table = counties().table
    counts = pd.concat(
        [table[["id", "cases", "population"]], pd.DataFrame([{"id": "Lost", "cases": 2, "population": 9}])]
    )
    areas = sd.read_areas(counts, geometry=table[["id", "geometry"]], skip_unmatched=True)
    model = sd.Tango(areas, n_simulations=19)
    assert "They hold 2 cases" in text_of(model.run().report(tmp_path / "a.html"))
    model.suppress = 5
    for page in (text_of(model.run().report(tmp_path / "a.html")), screen(model).text()):
        assert "rows whose id has no shape were left out" in page
        assert not re.search("Lost|2 cases", page)


def test_a_warning_that_is_not_known_to_be_safe_is_withheld_and_that_is_said():
    notes = ["Adams has 3 cases.", public("The map is old."), public("Row 7 is odd.", "Some rows are odd.")]
    shown = public_notes(notes, 5)
    assert (shown[:2], shown[2].startswith("1 warning is left out")) == (
        ("The map is old.", "Some rows are odd."),
        True,
    )
    assert (public_notes(shown, 5), public_notes(notes, None)) == (shown, tuple(notes))


@cache
def inquiry_by_year(cases):
    rows = pd.DataFrame({"id": "town", "year": range(2019, 2019 + len(cases)), "x": 0, "cases": cases})
    rows = pd.concat([rows, rows.assign(id="rest", x=1000, cases=400)]).assign(y=0)
    areas = sd.read_areas(rows.assign(population=np.where(rows["id"] == "town", 1e3, 5e4)), time="year")
    return sd.Inquiry(areas, study_area="town", named_beforehand=True, n_simulations=0, suppress=5).run().ratios


@pytest.mark.parametrize(
    "cases", [(7, 6, 9, 6, 4), (5, 1, 8, 12, 7), (1, 1, 20, 9, 0), (4, 4, 9, 7, 6), (0, 5, 1, 0, 0)]
)
def test_an_inquirys_hidden_years_fit_every_small_count(cases):
    shown = inquiry_by_year(cases)
    hidden = np.flatnonzero(shown["suppressed"][1:6])
    for year, count in product(np.flatnonzero((np.array(cases) > 0) & (np.array(cases) < 5)), range(1, 5)):
        others = (with_count(cases, year, count, *pair) for pair in product(hidden, repeat=2))
        assert any(
            min(other) >= 0 and other[year] == count and inquiry_by_year(other).equals(shown) for other in others
        )


def with_count(cases, year, count, giver, lowered):
    """Other cases with the same total. A small count in the year `lowered` becomes 1."""
    other = np.array(cases)
    other[lowered] = 1 if 0 < other[lowered] < 5 else other[lowered]
    other[year] = count
    other[giver] += sum(cases) - other.sum()
    return tuple(other)


def by_age(seed, bands, mean):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"id": [f"a{k}" for k in range(40)], "x": range(40), "y": 0})
    rows = rows.merge(pd.DataFrame({"age": bands, "risk": np.geomspace(1, 12, len(bands))}), "cross")
    rows["population"] = rng.integers(500, 3000, len(rows))
    means = rows["population"] * rows.pop("risk")
    return rows.assign(cases=rng.poisson(means / means.sum() * 40 * mean))


@pytest.mark.parametrize("cuts", [(45, 65), (25, 45, 65), (15, 25, 45, 65)])
def test_an_adjusted_rate_its_limits_and_the_census_give_no_small_count_by_age(cuts):
    """The reader tries every way to split an area's cases by age."""
    bands = [f"{low}-{high - 1}" for low, high in pairwise((0, *cuts))] + [f"{cuts[-1]}+"]
    rows = by_age(0, bands, 22)
    shown = sd.DiseaseMap(sd.read_areas(rows, strata="age"), standard="us2000", suppress=5).run().areas
    assert (shown["rate"][shown["cases"] < 16].isna().all(), shown["cases"].between(5, 15).any()) == (True, True)
    standard = STANDARDS["us2000"]
    ages = [int(re.match(r"\d*", str(label))[0] or 0) for label in standard.index]
    shares = standard.groupby(np.searchsorted(cuts, ages, "right")).sum().to_numpy() / standard.sum()
    n_tried = 0
    for area in shown.dropna(subset="rate").itertuples():
        own = rows[rows["id"] == area.id]
        cases, weights = own["cases"].to_numpy(), 1e5 * shares / own["population"].to_numpy()
        bars = np.array(list(combinations(range(cases.sum() + len(cuts)), len(cuts))))
        splits = np.diff(bars, prepend=-1, append=cases.sum() + len(cuts)) - 1
        splits = splits[np.isclose(splits @ weights, area.rate, rtol=0.06)]
        rate, variance, largest = splits @ weights, splits @ weights**2, weights.max()
        low = gamma.ppf(0.025, rate**2 / variance, scale=variance / rate)
        high = gamma.ppf(
            0.975, (rate + largest) ** 2 / (variance + largest**2), scale=(variance + largest**2) / (rate + largest)
        )
        published = np.array([area.rate, area.rate_low, area.rate_high])
        digits = 2 if np.allclose(rounded(published, 2), published) else 3
        fitting = splits[np.isclose(rounded(np.column_stack([rate, low, high]), digits), published).all(axis=1)]
        assert (fitting == cases).all(axis=1).any()
        assert np.ptp(fitting, axis=0)[(cases > 0) & (cases < 5)].all()
        n_tried += (cases < 5).any()
    assert n_tried > 1


def test_a_registrys_rates_are_withheld_below_16_cases_and_otherwise_hardly_change():
    result = sd.DiseaseMap(sd.datasets.synthetic_registry(), standard="us2000").run()
    exact, shown = result.areas, result.with_suppression(5).areas
    assert shown["rate"].isna().equals(exact["cases"] < 16)
    assert np.isclose(shown["rate"], exact["rate"], rtol=0.005).mean() > 0.9


def test_expected_counts_and_the_census_do_not_give_a_stratums_small_total():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(counties().table[["id", "x", "y", "population"]])
    adults = table.assign(age="adult", cases=rng.poisson(table["population"] / 100))
    children = table.assign(age="child", population=(table["population"] * rng.uniform(0.1, 0.4, 100)).round())
    census = np.column_stack([adults["population"], children["population"]])
    estimates = defaultdict(list)
    for total, model in product((1, 2, 4), (sd.Tango, sd.DiseaseMap, sd.Scan)):
        areas = sd.read_areas(pd.concat([adults, children.assign(cases=(table.index < total) * 1)]), strata="age")
        result = model(areas, **({} if model is sd.DiseaseMap else {"n_simulations": 0})).run()
        exact, shown = result.areas["expected"], result.with_suppression(5).areas["expected"]
        np.testing.assert_allclose(shown, exact, rtol=0.006)
        for name, expected in (("exact", exact), ("shown", shown)):
            rates = np.linalg.lstsq(census / exact.to_numpy()[:, None], expected / exact, rcond=None)[0]
            estimates[name, total].append(rates[1] * census[:, 1].sum())
    for total in (1, 2, 4):
        np.testing.assert_allclose(estimates["exact", total], total)
        assert np.abs(np.array(estimates["shown", total]) - 2.5).max() < 4


def test_rounding_changes_no_figures_meaning():
    result = sd.DiseaseMap(counties(), smoothing="bym2").run()
    exact, shown = result.areas, result.with_suppression(5).areas.dropna(subset="exceedance")
    exact = exact.loc[shown.index]
    assert exact["exceedance"].between(0.99, 0.999).any()
    assert list(map(chance, shown["exceedance"])) == list(map(chance, exact["exceedance"]))
    for name, mark in (("exceedance", 0.95), ("rr_low", 1), ("rr_high", 1)):
        assert np.sign(shown[name] - mark).equals(np.sign(exact[name] - mark))


def test_a_hot_spot_is_not_hidden_to_cover_a_small_count():
    cases, people = [2, 60, 10, *[20, 22, 18] * 4], [200, 960, 975, *[2000] * 12]
    result = sd.DiseaseMap(slow.line_of_areas(cases, people), suppress=5).run()
    assert list(result.areas["suppressed"][:3]) == [True, False, True]
    assert re.search("Of those, 1 area is at least 95% likely.* with 60 cases", result.summary)


def test_a_finding_says_if_a_hidden_area_stands_out():
    result = sd.DiseaseMap(slow.line_of_areas([10, 30, *[10, 50, 90] * 4], [40, 3000, *[5000] * 12]))
    shown = result.copy(threshold=3, suppress=11).run()
    assert "Of those, no area is" in shown.summary
    assert "At least one suppressed area is 95% likely to be above it." in shown.summary


def test_a_large_band_with_a_small_area_is_given_roughly_and_alike_for_any_small_count(tmp_path):
    pages = set()
    for small in (1, 4):
        areas = slow.line_of_areas([40, 60, small, 70, 80, 90, 50, 30 - small], [900, 900, 90, *[1000] * 4, 400])
        result = sd.Inquiry(areas, study_area=areas.column("id")[1], named_beforehand=True, suppress=5).run()
        assert result.by_distance["suppressed"][1]
        pages.add(text_of(result.report_for_residents(tmp_path / "a.html")))
    (page,) = pages
    assert "about 332" in page


def test_the_settings_of_a_suppressed_run_have_no_checksum_to_try_guesses_against(no_pictures, tmp_path, capsys):
    assert spatialdash(f"run tango north_carolina --n-simulations 9 --suppress 5 --out {tmp_path}") == 0
    assert not re.search("[0-9a-f]{64}", (tmp_path / "settings.json").read_text())
    assert spatialdash(f"run {tmp_path / 'settings.json'} --out {tmp_path}") == 0
    assert "keeps no checksums" in capsys.readouterr().err


def test_a_small_total_of_the_whole_map_is_not_given(no_pictures, tmp_path):
    areas = slow.line_of_areas([1, 0, 0, 2, 0, 0], [100, 900, 300, 50, 200, 800])
    for model in (sd.Scan(areas), sd.DiseaseMap(areas), sd.Tango(areas), sd.Stone(areas, source=areas.column("id")[0])):
        result = model.run().with_suppression(5)
        assert result.areas[["cases", "expected"]].isna().all(axis=None)
        page = text_of(result.report(tmp_path / "a.html"))
        assert ("fewer than 5 cases" in page, re.findall(r"\b3 cases|\bnan\b", page)) == (True, [])


def test_a_weak_cluster_with_few_cases_is_not_located_and_the_finding_says_so():
    result = sd.Scan(slow.line_of_areas([3, 20, 21, 19, 22, 18, 20], [120, *[2000] * 6]), suppress=5).run()
    assert result.with_suppression(None).clusters["cases"][0] == 3
    assert (len(result.clusters), result.areas["cluster"].count()) == (0, 0)
    assert result.finding.startswith("Could be chance: the strongest zone is not shown")


def test_a_small_cluster_of_people_does_not_give_its_size(tmp_path):
    rng = np.random.default_rng(0)
    homes = np.concatenate([rng.normal(50, 0.01, (4, 2)), rng.uniform(0, 100, (1200, 2))])
    points = sd.read_points(pd.DataFrame(homes, columns=["x", "y"]).assign(case=np.arange(1204) < 16))
    result = sd.Scan(points, fractpop=0.02, n_simulations=99).run()
    assert "a circle of 4 people" in result.summary
    shown = result.with_suppression(5)
    assert "a circle of a few people" in text_of(shown.report(tmp_path / "a.html"))
    (cluster,) = json.loads(shown.save(tmp_path / "a.geojson").read_bytes())["features"]
    assert [cluster["properties"][name] for name in ("n_areas", "cases", "expected")] == [None] * 3


@pytest.mark.parametrize(
    "make",
    [
        lambda: sd.Stone(counties(), source="37007", n_simulations=19),
        lambda: sd.Scan(sd.datasets.synthetic_outbreak(), analysis="space_time", fractpop=0.1, n_simulations=19),
        lambda: sd.Surveillance(sd.datasets.synthetic_line_list(), as_of="2024-06-30", n_simulations=99),
    ],
    ids=["stone", "in time", "surveillance"],
)
def test_a_chart_that_suppression_empties_says_so(screen, make):
    def notices():
        sources = (part for part in shown.root.references() if getattr(part, "name", "") == "emptied")
        return [text.replace("\n", " ") for source in sources for text in source.data["text"]]

    model = make()
    shown = screen(model)
    for below in (11, None):
        model.suppress = below
        shown.settle()
        assert any(text.startswith("This chart is suppressed.") for text in notices()) == bool(below)


@pytest.mark.parametrize("control", ["\u202e", "\u2067", "\u202b"])
def test_a_name_cannot_reverse_the_figures_after_it(tmp_path, control):
    names = ["A", f"Town{control}", "C", "D", "E"]
    areas = slow.line_of_areas([20, 119, 20, 20, 20], name=names)
    scan, inquiry = (
        sd.Scan(areas).run(),
        sd.Inquiry(areas, study_area=areas.column("id")[1], disease=f"flu{control}").run(),
    )
    page = sd.report([scan, inquiry], tmp_path / "a.html", title=f"Report{control}").read_text(encoding="utf-8")
    texts = [page, inquiry.report_for_residents(tmp_path / "b.html").read_text(encoding="utf-8")]
    for text in (*texts, scan.summary, inquiry.summary, report_of(scan).as_html()):
        assert ("119 cases" in text, control in text) == (True, False)
    assert list(scan.areas["name"]) == names


def test_a_name_in_hebrew_is_closed_before_the_figures():
    areas = slow.line_of_areas([20, 119, 20, 20, 20], name=["A", "תל אביב", "C", "D", "E"])
    assert "תל אביב\u200e (" in sd.Scan(areas).run().summary
