"""A family of the scan is one object."""

import pandas as pd
import param
import pytest

import spatialdash as sd
from spatialdash.cli import main
from spatialdash.methods.scan.families import FAMILIES
from spatialdash.methods.scan.families.poisson import Poisson


def test_bernoulli_is_another_name_for_binomial(tmp_path, new_york):
    one, other = (sd.Scan(new_york, family=name, n_simulations=19).run() for name in ("bernoulli", "binomial"))
    pd.testing.assert_frame_equal(one.clusters, other.clusters)
    assert "Bernoulli model" in one.methods
    main(["run", "scan", "north_carolina", "--family", "bernoulli", "--n-simulations", "19", "--out", str(tmp_path)])
    assert "odds_ratio" in pd.read_csv(tmp_path / "clusters.csv")


def test_an_unknown_family_does_not_run(new_york):
    with pytest.raises(ValueError, match="family"):
        sd.Scan(new_york, family="normal")
    scan = sd.Scan(new_york)
    scan.param.family.objects = [*FAMILIES, "normal"]
    scan.family = "normal"
    with pytest.raises(ValueError, match="normal"):
        scan.run()


def test_a_new_family_reaches_the_tables_the_page_and_the_report(monkeypatch, screen, tmp_path, new_york):
    class Excess(Poisson):
        name = title = label = "excess"
        null_hypothesis = "nothing was in excess"
        limits = ("An excess is not a cause.",)

        def columns(self, clusters, counts):
            return {"excess": clusters["cases"] - clusters["expected"]}

        def suppressed(self, table):
            return table.drop(columns="excess", errors="ignore")

    class Extended(sd.Scan):
        family = param.Selector(objects=[*FAMILIES, "excess"])

    monkeypatch.setitem(FAMILIES, "excess", Excess())
    scan = Extended(new_york, fractpop=0.15, n_simulations=19)
    shown = screen(scan)
    shown.slider("Probability model").value = "excess"
    shown.settle()
    assert scan.result.clusters["excess"][0] == pytest.approx(101 - 61.1, abs=0.1)
    assert "excess" not in scan.result.with_suppression(5).clusters
    page = scan.result.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "nothing was in excess" in page
    assert "An excess is not a cause." in page
