"""Settings follow references, and survive an address, a project and a script."""

import datetime
import pickle
from urllib.parse import parse_qsl, urlencode

import geopandas as gpd
import pandas as pd
import panel as pn
import param
import pytest
import shapely

import spatialdash as sd
from spatialdash.methods import METHODS
from spatialdash.methods.scan import rules
from spatialdash.projects.archive import Project, read_saved
from spatialdash.projects.script import script_of
from spatialdash.projects.setting_texts import settings_in, stored_settings, texts_of
from spatialdash.sampling import Disc, Exposed, Fixed, Normal, Uniform
from spatialdash.settings import Real, values_of

pytestmark = pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")

# For the settings that are neither numbers, choices nor switches.
UNUSUAL = {
    "workers": 1,
    "window": shapely.box(0, 0, 9000.25, 8000),
    "crs": "EPSG:26915",
    "cases": Exposed(Uniform(9), centers=[(1, 2.5)], relative_risk=2, sigma=700, n=9) + Disc([(3, 4)], radius=9, n=5),
    "controls": Normal([(1, 2), (3, 4)], sigma=(500, 600), n=(70, 80)),
    "centers": gpd.GeoSeries.from_xy([-76.123456789], [42.2], crs=4326),
    "network": [["A", "B", 2.5], ["B", "C"]],
    "known_risks": pd.DataFrame({"id": ["A"], "risk": [1.5], "start": [pd.Timestamp("2020-01-02")]}),
    "trend": 2.5,
    "study_area": ["A", 'O’Brien\'s "B"'],
    "source": (1.5, 2),
    "covariates": ["a b", "ü&=c"],
    "by": ["site", "a b"],
    "bandwidths": [100, 200],
    "narrow": (2000, 2100),
    "wide": (2, 3),
    **dict.fromkeys(["fractpops", "gini_fractpops"], (0.1, 0.25)),
    **dict.fromkeys(["disease", "data_sets", "random_effect", "previous", "disease_column", "case_id"], "100% <b>"),
    **dict.fromkeys(["household", "reported"], "a column"),
    **dict.fromkeys(["as_of", "start", "end"], datetime.date(2020, 1, 2)),
}


def unusual(setting, usual):
    if isinstance(setting, param.Boolean):
        return not usual
    if isinstance(setting, param.Selector) and not isinstance(setting, param.ClassSelector):
        return next(choice for choice in reversed(setting.objects) if choice != usual)
    if isinstance(setting, param.Integer):
        return (usual or setting.bounds[0] or 1) + 1
    if isinstance(setting, param.Number):
        return usual * 0.9 + 1 / 70 if usual and usual != 1 else 0.3 if setting.bounds[1] else 4 / 3
    return UNUSUAL[setting.name]


def plain(model):
    """Each setting in a form that can be compared."""

    def text(value):
        if isinstance(value, gpd.GeoSeries):
            return value.crs, [shape.wkb for shape in value]
        if hasattr(value, "table"):
            return (
                value.table.where(value.table.notna(), None).astype(str).replace(" 00:00:00", "", regex=True).to_csv()
            )
        return repr(value).replace("datetime.date(2020, 1, 2)", "'2020-01-02'")

    return {name: text(value) for name, value in values_of(model).items() if name not in ("areas", "points")}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    places = pd.DataFrame({"id": list("ABCDEF"), "x": range(6), "y": [0, 3, 1, 4, 2, 5]})
    days = pd.DataFrame({"date": pd.date_range("2019-12-29", periods=9)})
    places.merge(days, "cross").assign(cases=2, population=90).to_csv(folder / "counts.csv", index=False)
    places.drop(columns="id").assign(case=[1, 1, 1, 0, 0, 0]).to_csv(folder / "people.csv", index=False)
    return folder


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_every_setting_survives_an_address_a_project_and_a_script(method, files, tmp_path, monkeypatch):
    monkeypatch.chdir(files)
    file = "people.csv" if method.takes == ("points",) else "counts.csv"
    data = sd.read_points(file) if file == "people.csv" else sd.read_areas(file, time="date")
    usual = method.planned(None)[0] if method.planned else method.model(data)
    # A fitted regression has no text. The script names it, as another test shows.
    names = set(plain(usual)) - ({"baseline"} if method.name == "glm" else set())
    changed = usual.copy(**{name: unusual(usual.param[name], getattr(usual, name)) for name in names})
    assert {name for name, text in plain(changed).items() if text != plain(usual)[name]} == names

    script = {}
    exec(changed.code.removesuffix("result = model.run()\nprint(result.summary)\n"), script)
    assert plain(script["model"]) == plain(changed)

    # By design, a link or an upload can name no scheduler, no folder and no column that identifies people.
    assert names - stored_settings(usual) == {"workers"}
    shared = changed.copy(workers=None, **dict.fromkeys(usual.local_settings))
    texts = dict(parse_qsl(urlencode(texts_of(shared, shared.param))))
    settings, refused = settings_in(usual, texts)
    assert (plain(usual.copy(**settings)), refused) == (plain(shared), [])

    suppress = texts.pop("suppress", None) and shared.suppress
    Project({file: files / file}, data.reading, {method.name: texts}, suppress=suppress).write(tmp_path / "project.zip")
    project, saved = read_saved(tmp_path / "project.zip")
    assert plain(project.model(method.name, saved)) == plain(shared)


@pytest.mark.parametrize(
    "make",
    [
        lambda: sd.Scan(sd.datasets.synthetic_outbreak().select(period=(2015, 2018)), fractpop=0.1, n_simulations=19),
        lambda: sd.RiskSurface(sd.datasets.synthetic_points(), resolution=24, n_simulations=19),
        lambda: sd.datasets.syracuse().copy(n_simulations=4, compare_analyses=False, test="asymptotic", resolution=24),
        lambda: sd.datasets.fort_dodge().copy(n_simulations=4, resolution=24),
    ],
    ids=["chosen rows", "points", "a census", "a circle"],
)
def test_the_script_gives_the_same_result(make, capsys):
    model, script = make(), {}
    exec(model.code, script)
    assert script["result"].summary == model.run().summary == capsys.readouterr().out.strip()


def test_the_script_says_what_it_cannot_spell_out(files):
    table = pd.read_csv(files / "counts.csv")
    model = sd.GLMDetection(sd.read_areas(table, time="date"), baseline=object())
    assert "# Before you run this, set `source` to the DataFrame that was read." in model.code
    assert "set `baseline` to" in model.code
    assert "set `areas` to your data" in sd.Scan(model.areas.only(model.areas.column("id") != "A")).code


def test_a_visitors_script_has_no_folder_and_nobodys_place(files):
    scan = sd.Scan(sd.read_areas(files / "counts.csv", time="date"))
    assert str(files) in scan.code
    assert "sd.read_areas('counts.csv', " in script_of(scan, is_for_visitor=True)
    study = sd.PowerStudy(shapely.box(0, 0, 9, 9), cases=Fixed([(1.2345, 2)]))
    assert "1.2345" in study.code
    assert "1.2345" not in script_of(study, is_for_visitor=True)


def test_a_repr_has_the_data_and_the_changed_settings(new_york):
    assert repr(sd.Scan(new_york, fractpop=0.15, alpha=0.05)) == f"Scan({new_york!r}, fractpop=0.15)"
    assert repr(sd.Scan(sd.datasets.synthetic_points())).endswith("controls>)")


def test_a_setting_follows_any_reference_until_it_is_set_by_hand(new_york):
    size = pn.widgets.FloatSlider(value=0.2)
    data = pn.widgets.Select(options={"New York": new_york, "North Carolina": sd.datasets.north_carolina()})
    scan = sd.Scan(data, fractpop=size, alpha=size.rx() / 4, fractpops=pn.bind(lambda share: [share / 2], size))
    scan.reported_fractpop = size.param.value
    copies = scan.copy(), pickle.loads(pickle.dumps(scan))
    size.value, data.value = 0.4, data.values[1]
    assert (scan.fractpop, scan.alpha, scan.fractpops, scan.reported_fractpop) == (0.4, 0.1, (0.2,), 0.4)
    assert len(scan.areas) == 100
    assert [(copy.fractpop, len(copy.areas)) for copy in copies] == [(0.2, 281)] * 2
    scan.fractpop = 0.1
    size.value = 0.3
    assert (scan.fractpop, scan.reported_fractpop) == (0.1, 0.3)


def test_a_refused_value_of_a_reference_stops_the_run_until_it_is_mended(new_york):
    size = pn.widgets.FloatSlider(value=0.2)
    scan = sd.Scan(new_york, fractpop=size, n_simulations=0)
    study = sd.datasets.fort_dodge().copy(cases=Normal([(0, 0)], sigma=size, n=5))
    size.value = -1
    for model, name in (scan, "fractpop"), (study, "sigma"):
        with pytest.raises(sd.DataError, match=f"{name}.* cannot take the value that it follows"):
            model.run()
    size.value = 0.2
    assert scan.run().settings["fractpop"] == 0.2
    with pytest.raises(TypeError, match="read_areas"):
        sd.Scan(size)


def test_a_users_own_setting_needs_no_entry_in_any_table(new_york):
    class Own(sd.Tango):
        weight = Real(1.0)

    assert settings_in(Own(new_york), texts_of(Own(new_york, weight=2.5), ["weight"])) == ({"weight": 2.5}, [])


@pytest.mark.parametrize(
    ("before", "change", "expected"),
    [
        ({"gini": "also"}, {"iterative": True}, {"gini": None}),
        ({"iterative": True}, {"gini": "also"}, {"iterative": False}),
        (
            {"analysis": "space_time", "trend": 3, "prospective": True},
            {"analysis": "spatial"},
            {"trend": None, "prospective": False},
        ),
        (
            {"analysis": "spatial", "n_redraws": 9},
            {"family": "permutation"},
            {"analysis": "space_time", "n_redraws": 0},
        ),
        ({"family": "permutation"}, {"analysis": "temporal"}, {"family": "poisson"}),
        ({"gini": "also", "iterative": True}, {"alpha": 0.1}, {}),
    ],
)
def test_the_newer_of_two_rival_settings_wins(files, before, change, expected):
    scan = sd.Scan(sd.read_areas(files / "counts.csv", time="date"), **before)
    replaced = {name: getattr(scan, name) for name in change}
    assert rules.giving_way(scan.copy(**change), replaced) == expected


def test_every_rule_is_about_a_setting():
    assert {name for rule in rules.RULES for name in (*rule.settings, *rule.way_out)} <= set(sd.Scan.param)
