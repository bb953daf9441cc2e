"""How a search for clusters marks and words what it found."""

import holoviews as hv
import pandas as pd
import pytest

import spatialdash as sd


@pytest.mark.parametrize("kind", [sd.Scan, sd.GLMDetection])
def test_alpha_marks_rows_and_drops_none(new_york, kind):
    result = kind(new_york, fractpop=0.15).run()
    lenient = result.with_alpha(0.3).clusters
    pd.testing.assert_frame_equal(lenient, kind(new_york, fractpop=0.15, alpha=0.3).run().clusters)
    assert (len(lenient), lenient["significant"].sum()) == (len(result.clusters), 3)


@pytest.mark.parametrize("kind", [sd.Scan, sd.GLMDetection])
def test_no_simulations_means_no_test(new_york, kind):
    result = kind(new_york, n_simulations=0).run()
    assert result.clusters["p_value"].isna().all()
    assert not result.clusters["significant"].any()
    assert result.summary.startswith("Not tested")


def test_the_finding_says_where_how_many_and_how_sure(new_york):
    result = sd.Scan(new_york, fractpop=0.15).run()
    for part in (
        "29 areas in or near Binghamton, around Vestal town",
        "101 cases against 61.1 expected",
        f"p = {result.clusters['p_value'][0]}",
    ):
        assert part in result.summary
    assert result.with_alpha(0.0001).summary.startswith("Could be chance")
    assert "No significant cluster at alpha 0.0001" in result.with_alpha(0.0001).summary


def test_a_p_value_is_never_rounded_across_alpha():
    from spatialdash.models.wording import p_text

    assert [p_text(p, 0.05) for p in (0.0503, 0.05, 0.0871, 1e-5, 1)] == [
        "0.0503",
        "0.05",
        "0.087",
        "0.00001",
        "1",
    ]


def test_a_frame_is_sent_to_read_areas(new_york):
    with pytest.raises(TypeError, match="read_areas"):
        sd.Scan(new_york.table)


def test_a_newcomers_guesses_work_or_lead_on(new_york, tmp_path):
    assert sd.GLMDetection(new_york, covariates="PEXPOSURE").covariates == ["PEXPOSURE"]
    with pytest.raises(TypeError, match="Did you mean fractpop"):
        sd.Scan(new_york, fracpop=0.1)
    with pytest.raises(AttributeError, match=r"use \.run\(\)\.plot"):
        sd.Scan(new_york).plot()
    result = sd.Scan(new_york, n_simulations=0).run()
    with pytest.warns(sd.DataWarning, match="is HTML"):
        result.report(tmp_path / "report.pdf")
    assert hv.render(result.plot(title="Cases {1}")).title.text == "Cases {1}"
