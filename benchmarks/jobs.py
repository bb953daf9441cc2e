"""The large jobs that people really run, each beside a plain baseline."""

import statistics
import tempfile
import time
import timeit
from pathlib import Path

import made_up
import pandas as pd
import starting
from serving import with_polygons

import spatialdash as sd


def median_seconds(*works, repeats=5):
    """The median time of each of the `works`, which take turns after one round that warms them."""
    turns = [[timeit.timeit(work, number=1) for work in works] for _ in range(repeats + 1)]
    return map(statistics.median, zip(*turns[1:], strict=True))


def reading(folder):
    made_up.registry(1_000_000).to_csv(path := folder / "registry.csv", index=False)
    ours, plain = median_seconds(
        lambda: sd.read_areas(path, geometry="us_counties", time="year", strata=["age", "sex"]),
        lambda: pd.read_csv(path).groupby(["fips", "year", "age", "sex"]).sum(),
    )
    return f"{ours:.2f} s against {plain:.2f} s: {ours / plain:.1f}×"


def command(folder, table):
    with_polygons(table).to_file(path := folder / "areas.gpkg")
    ours, imports = median_seconds(
        lambda: starting.seconds([starting.COMMAND, "run", "scan", path]), lambda: starting.seconds(starting.IMPORTS)
    )
    return f"{ours:.1f} s against {imports:.2f} s: {ours / imports:.1f}×"


def streamed(model):
    """The seconds to the first result and to the last, those of processor time, and the last result."""
    began, processor = time.perf_counter(), time.process_time()
    results = model.stream()
    result, first = next(results), time.perf_counter() - began
    for result in results:  # noqa: B007
        pass
    return first, time.perf_counter() - began, time.process_time() - processor, result


def rows(yardstick):
    """(work, measured, goal)"""
    table = yardstick["table"](3000)
    with tempfile.TemporaryDirectory() as folder:
        yield "Reading a registry of a million rows", reading(Path(folder)), "4×"
        yield "`spatialdash run scan` on 3,000 areas", command(Path(folder), table), "None"
    scan, loop = sd.Scan(sd.read_areas(table)), yardstick["scan_seconds"](table)
    (checked,) = median_seconds(scan.run)
    yield (
        "That scan with its verdict",
        f"{checked:.2f} s against {loop:.0f} s: {loop / checked:.0f}×",
        "None",
    )

    for_each_zone = loop / (3000 * 1500)
    sd.Scan(made_up.people(700), n_simulations=64).run()  # which compiles
    _, last, processor, _ = streamed(sd.Scan(made_up.people(20_000)))
    plain = for_each_zone * 20_000 * 10_000
    measured = f"{last:.1f} s, and {processor:.0f} s of processor time against {plain:,.0f} s: {plain / processor:.0f}×"
    yield "A Bernoulli scan of 20,000 people", measured, "None"

    for varies, settings in ((True, {}), (False, {"stop_early": True})):
        scan = sd.Scan(made_up.months(varies), analysis="space_time", **settings)
        scan.copy(fractpop=0.002, n_simulations=20).run()
        first, last, _, result = streamed(scan)
        plain = for_each_zone * len(scan.areas) ** 2 / 2 * sum(range(61, 121))
        work = "All US counties by 120 months" + (", with an outbreak" if varies else ", with none, stopping early")
        measured = f"first result {first:.1f} s, last {last:.0f} s after {result.n_completed} replicates"
        yield work, f"{measured}, against {plain / 3600:.0f} hours: {plain / last:,.0f}×", "10 s and 240 s"
    (day,) = median_seconds(sd.Surveillance(made_up.dated_cases()).run)
    yield "A day of surveillance, 2,000 areas, 365 days and 1,500 cases", f"{day:.1f} s", "None"
