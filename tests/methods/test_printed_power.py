"""Song and Kulldorff (2003), Power evaluation of disease clustering tests. Int J Health Geogr 2:9, Table 3."""

import numpy as np
import pandas as pd
import pytest

import spatialdash as sd

N_DATA_SETS = 400


@pytest.mark.parametrize(("together", "printed"), [(2, 0.791), (3, 0.995)])
def test_the_scans_power_when_cases_come_in_pairs_or_triples(shared, together, printed):
    counties = sd.read_areas(pd.read_csv(shared / "data" / "northeast.csv").assign(cases=1))
    shares, rng = counties.column("population") / counties.column("population").sum(), np.random.default_rng(0)

    def scan(n_simulations):
        cases = together * rng.multinomial(600 // together, shares).astype(float)
        areas = counties.with_counts(cases, 600 * shares)
        return sd.Scan(areas, fractpop=0.5, n_simulations=n_simulations, checks=False).run()

    critical = scan(19_999).critical_value
    power = np.mean([scan(0).strengths[0] > critical for _ in range(N_DATA_SETS)])
    print(f"Groups of {together}: {power}")
    assert power == pytest.approx(printed, abs=3 * np.sqrt(printed * (1 - printed) / N_DATA_SETS))
