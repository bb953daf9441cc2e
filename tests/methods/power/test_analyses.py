import re
from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import pearson3, skew

import spatialdash as sd
from spatialdash.methods.power.analyses_kernel import largest_ratios
from spatialdash.methods.power.report import PowerReport
from spatialdash.methods.power.result import COULD_BE_CHANCE
from spatialdash.models.base import last
from spatialdash.sampling import Exposed, Normal, Uniform
from spatialdash.stats.surface.exposure import score_test

SQUARE = shapely.box(0, 0, 1000, 1000)
SOURCE = [(400, 450)]


def design(relative_risk=4, n=40, **settings):
    town = Uniform(1) + Normal([(450, 500)], sigma=120, n=2)
    cases = Exposed(town, centers=SOURCE, relative_risk=relative_risk, sigma=100, n=n)
    controls = sd.sampling.Sum(town.parts, n=2 * n)
    return sd.PowerStudy(SQUARE, cases=cases, controls=controls, redraw_cases=True, resolution=32, **settings)


def as_points(cases, controls):
    table = pd.DataFrame(np.concatenate([cases, controls]), columns=["x", "y"])
    return sd.read_points(table.assign(case=table.index < len(cases)), window=SQUARE)


@settings(max_examples=25)
@given(seed=st.integers(0, 999), n=st.integers(6, 150), share=st.floats(0.05, 0.6), n_homes=st.integers(5, 400))
def test_the_simulated_scan_has_the_statistic_of_the_real_one(seed, n, share, n_homes):
    rng = np.random.default_rng(seed)
    homes = 500 + rng.normal(size=(n_homes, 2)).clip(-4, 4) * rng.choice([0.01, 1, 100], (n_homes, 1))
    people = homes[rng.integers(n_homes, size=n)]  # some share an address
    cases = np.array([rng.permutation(n)[: max(round(share * n), 1)] for _ in range(5)])
    ratios, (x, y, radius) = largest_ratios(people, cases)
    for rows, found in zip(cases, ratios, strict=True):
        gaps = np.linalg.norm(people[:, None] - people, axis=2)
        inside = (gaps[:, None, :] <= gaps[:, :, None]).reshape(-1, n)
        size, c, total = inside.sum(axis=1), inside[:, rows].sum(axis=1), len(rows)
        size, c = (counts[(2 * size <= n) & (c * n > size * total)] for counts in (size, c))

        def fit(cases, size):
            return sum(k * np.log(np.maximum(k, 1) / size) for k in (cases, size - cases))

        assert found == pytest.approx(np.max(fit(c, size) + fit(total - c, n - size) - fit(total, n), initial=0))
    if ratios[0]:
        within = np.hypot(*(people - (x, y)).T) <= radius * (1 + 1e-12)
        size, c = within.sum(), within[cases[0]].sum()
        assert ratios[0] == pytest.approx(fit(c, size) + fit(total - c, n - size) - fit(total, n))


def test_a_small_alpha_gets_enough_permutations_or_a_warning():
    study = design(relative_risk=30, alpha=0.002)
    few, many = (study.power_by_analysis(n_simulations=n).loc[["surface", "scan"]] for n in (100, 500))
    assert (few["power"] > 0.3).all()
    assert ((few["low"] < many["high"]) & (many["low"] < few["high"])).all()
    with pytest.warns(sd.DataWarning, match="10 simulations cannot give the power .* at least 25"):
        result = study.copy(n_simulations=10, compare_analyses=True).run()
    assert result.by_analysis["power"].isna().tolist() == [True, True, False]
    assert "the scan" not in result.summary
    with pytest.warns(sd.DataWarning, match="covers less than 20% of the map"):
        design(test="calibrated", correction="fdr", n_null_simulations=99, n_simulations=5).run()


def test_more_controls_that_weaken_the_asymptotic_test_get_a_warning():
    study = sd.datasets.fort_dodge(n_cases=8, n_controls=2000).copy(n_simulations=40, resolution=48)
    with pytest.warns(sd.DataWarning, match="asymptotic test often misses"):
        weak = study.run()
    (advice,) = next(note.fixes for note in weak.warnings if note.code == "weak_test")
    assert weak.peak_power < 0.1
    assert last(study.copy(n_null_simulations=199, **advice).steps()).peak_power > 0.9


def test_a_report_gives_no_chance_finding_as_power_and_rounds_as_its_finding_does():
    result = last(design(n_simulations=70, compare_analyses=True).steps())
    text = " ".join(PowerReport(result).sections().values())
    assert "nywhere" not in text
    assert re.findall(r"<td>(\d+%) \(", text) == re.findall(r"(\d+%) for", result.summary)
    assert f"{int(100 * result.peak_power + 1e-9)}% of studies" in text


def test_and_it_is_that_of_the_scan_model():
    study = design()
    cases, controls = study.cases.sample(SQUARE, seed=1), study.controls.sample(SQUARE, seed=2)
    rows = np.tile(np.arange(len(cases)), (3, 1))
    real = sd.Scan(as_points(cases, controls), n_simulations=0).run().clusters["llr"][0]
    assert largest_ratios(np.concatenate([cases, controls]), rows)[0][0] == pytest.approx(real)


@pytest.mark.parametrize("n_cases", [3, 7, 11])
def test_the_focused_test_has_the_moments_of_every_permutation(n_cases):
    exposures = np.random.default_rng(0).random(14) ** 3
    sums = np.array([sum(chosen) for chosen in combinations(exposures, n_cases)])
    z = (sums[0] - sums.mean()) / sums.std()
    assert score_test(exposures[:n_cases], exposures[n_cases:]) == pytest.approx((z, pearson3.sf(z, skew(sums))))


def test_a_focused_test_of_a_source_that_reaches_nobody_is_refused():
    with pytest.raises(sd.DataError, match="Nobody lives within reach"):
        sd.focused_test(sd.datasets.synthetic_points(), centers=[(-76, -4000)], sigma=5)


def test_the_promised_power_is_that_of_the_real_analyses():
    study, n_studies, rejections = design(4.5, alpha=0.1), 150, []
    for seed in range(n_studies):
        points = as_points(study.cases.sample(SQUARE, seed=seed), study.controls.sample(SQUARE, seed=1000 + seed))
        p_values = (
            last(sd.RiskSurface(points, n_simulations=99, resolution=32, seed=seed, workers=1).steps()).p_value,
            sd.Scan(points, n_simulations=99, seed=seed, checks=False).run().clusters["p_value"][0],
            sd.focused_test(points, centers=SOURCE, sigma=100).p_value,
        )
        rejections.append(np.array(p_values) <= 0.1)
    promised = study.power_by_analysis(n_simulations=2000)
    assert list(promised.index) == ["surface", "scan", "focused"]
    assert promised["power"].between(0.3, 0.97).all()
    error = np.sqrt(promised["power"] * (1 - promised["power"]) * (1 / n_studies + 2 / 2000))
    assert (np.abs(promised["power"] - np.mean(rejections, axis=0)) < 3 * error).all()


@pytest.mark.parametrize("spoiled", [{}, {"geocoding_error": 60, "share_unlocated": 0.3}])
def test_with_a_relative_risk_of_one_each_power_is_alpha(spoiled):
    table = design(1, **spoiled).power_by_analysis(n_simulations=3000)
    np.testing.assert_allclose(table["power"], 0.05, atol=3 * np.sqrt(1.5 * 0.05 * 0.95 / 3000))
    assert (table["low"] < table["power"]).all()
    assert (table["power"] < table["high"]).all()


def test_bad_addresses_and_lost_people_each_cost_power():
    whole = design().power_by_analysis()
    for spoiled in ({"geocoding_error": 150}, {"share_unlocated": 0.6}):
        assert (design(**spoiled).power_by_analysis()["high"] < whole["low"]).all()
    result = last(design(share_unlocated=0.25, geocoding_error=5, n_simulations=300).steps())
    assert result.simulations["n_cases"].mean() == pytest.approx(30, abs=0.6)
    assert "25% of the people, chosen at random, could not be located" in result.methods


@pytest.mark.parametrize("analysis", ["surface", "scan", "focused"])
def test_a_sample_size_has_the_power_and_a_much_smaller_one_has_not(analysis):
    size = design().sample_size(0.8, analysis=analysis, n_simulations=1000)
    assert (size.final, size.analysis, size.n_controls) == (True, analysis, 2 * size.n_cases)
    smaller, found = size.study.copy(seed=5).power_curve([round(0.75 * size.n_cases), size.n_cases], analysis=analysis)[
        "power"
    ]
    assert smaller < 0.8
    assert found == pytest.approx(0.82, abs=0.06)
    assert "relative risk of 4" in size.summary
    assert size.summary in size.methods


def test_a_detectable_risk_has_the_power():
    risk = design(1).detectable_risk(0.7, analysis="focused")
    assert design(risk, seed=3).power_by_analysis(n_simulations=2000)["power"]["focused"] == pytest.approx(
        0.71, abs=0.04
    )


def test_what_cannot_be_reached_is_said():
    size = design(1).sample_size(analysis="focused", max_cases=300, n_simulations=300)
    assert (size.n_cases, "No size tried, up to 300 cases" in size.summary) == (None, True)
    with pytest.warns(sd.DataWarning, match="Enroll more cases"):
        assert design(n=2).detectable_risk(analysis="scan", n_simulations=300) == np.inf
    plain = design().copy(cases=Uniform(20))
    with pytest.warns(sd.DataWarning, match="needs a source"):
        assert list(plain.power_by_analysis(n_simulations=50)["power"].isna()) == [False, False, True]
    with pytest.raises(sd.DataError, match="no relative risk to vary"):
        plain.detectable_risk()
    with pytest.raises(ValueError, match="'surface', 'scan'"):
        plain.sample_size(analysis="map")


def test_the_curves_rise_and_are_saved_with_their_table_and_paragraph(tmp_path):
    curves = design().power_curves([10, 30, 90], relative_risks=[1, 2, 4], analysis="focused", n_simulations=500)
    table = pd.read_csv(curves.save(tmp_path / "curves.csv")).pivot(index="n_cases", columns="relative_risk")["power"]
    np.testing.assert_allclose(table[1], 0.05, atol=0.03)
    assert (table[[2, 4]].diff()[1:] > 0).all(axis=None)
    assert (table[4] > table[2]).all()
    needed = int(re.search(r"about (\d+) cases for a relative risk of 4", curves.summary)[1])
    assert needed == pytest.approx(design().sample_size(analysis="focused").n_cases, rel=0.3)
    assert curves.save(tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert "set in turn to 1, 2 and 4" in curves.report(tmp_path / "curves.html").read_text(encoding="utf-8")


def test_a_run_that_compares_the_analyses_holds_their_table():
    study = design(compare_analyses=True, test="calibrated", n_simulations=200, n_null_simulations=399)
    results = list(study.stream())
    assert [result.final for result in results] == [False] * (len(results) - 1) + [True]
    pd.testing.assert_frame_equal(results[-1].by_analysis, study.power_by_analysis())
    assert results[-1].grid.equals(last(study.copy(compare_analyses=False, workers=1).steps()).grid)
    assert "for the scan" in results[-1].summary


@pytest.mark.parametrize("crs", [4326, 2261, None])
def test_a_census_gives_the_same_design_in_any_coordinates(crs):
    usual = sd.datasets.syracuse()
    table = usual.controls.areas.table[["id", "cases", "population", "geometry"]]
    source = gpd.GeoSeries.from_xy(*usual.cases.centers.T, crs=table.crs)
    if crs:
        table, source = table.to_crs(crs), source.to_crs(crs)
    areas = sd.read_areas(table if crs else table.set_crs(None, allow_override=True))
    study = sd.PowerStudy.from_areas(areas, sources=source.get_coordinates().to_numpy(), relative_risk=3, sigma=2000)
    assert (study.cases.total, study.controls.total, study.redraw_cases, study.test) == (100, 400, True, "calibrated")
    table = study.power_by_analysis(n_simulations=300)
    np.testing.assert_allclose(table["power"], [0.38, 0.58, 0.92], atol=0.13)


def test_a_pilot_study_lends_its_controls_and_never_its_cases():
    points = sd.datasets.synthetic_points()
    study = sd.PowerStudy.from_areas(points, n_cases=50)
    np.testing.assert_allclose(study.window.to_plane(study.cases.base.points), points.controls, atol=1e-6)
    assert study.controls.total == 200


def test_a_source_may_be_an_id_or_a_place_in_either_of_the_areas_coordinates():
    counties = sd.datasets.north_carolina()
    county = counties.table.iloc[40]
    for sources in (county["id"], counties.table["id"][40:41], [counties.xy[40]], county.geometry.centroid):
        study = sd.PowerStudy.from_areas(counties, sources=sources)
        assert county.geometry.contains(
            shapely.Point(study.window.from_plane(study.window.to_plane(study.cases.centers)))
        )


def test_a_source_or_a_census_that_cannot_be_used_is_refused(new_york):
    for sources, message in (([(-76, 43)], "far off the map"), (["nowhere"], "No area has the id 'nowhere'")):
        with pytest.raises(sd.DataError, match=message):
            sd.PowerStudy.from_areas(new_york, sources=sources)
    centers = sd.read_areas(pd.DataFrame(new_york.table[["id", "cases", "population", "x", "y"]]))
    with pytest.raises(sd.DataError, match="Give the table its shapes"):
        sd.PowerStudy.from_areas(centers)


def test_fixed_cases_are_doubted_whenever_chance_alone_gives_an_area_of_power():
    study = sd.PowerStudy(SQUARE, cases=Uniform(40), controls=Uniform(200), resolution=24, n_simulations=50)
    results = [last(study.copy(seed=seed).steps()) for seed in range(30)]
    powered = [result for result in results if result.powered_area()]
    assert len(powered) >= 3
    assert all(COULD_BE_CHANCE in result.warnings for result in powered)
    plain = study.copy(cases=Uniform(20) + Normal(SOURCE, sigma=50, n=20)).run()
    assert plain.powered_area() > 0
