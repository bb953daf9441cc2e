"""Whole `run()` calls, once compiled, beside the plain baselines of ../shared/yardstick.py.

make bench
"""

import argparse
import runpy
import statistics
import timeit
from pathlib import Path

import spatialdash as sd
from spatialdash.stats.pool import CORES


def seconds(model, repeats):
    """The median time of `run()`, after one short run that compiles it."""
    planned, model.n_simulations = model.n_simulations, 20
    model.run()
    model.n_simulations = planned
    return statistics.median(timeit.repeat(model.run, number=1, repeat=repeats))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--yardstick", type=Path, default=Path(__file__).parents[2] / "shared" / "yardstick.py")
    path = parser.parse_args().yardstick
    if not path.is_file():
        parser.error(f"there is no yardstick at {path}. Give its place with --yardstick.")
    yardstick = runpy.run_path(str(path))
    table = yardstick["table"](3000)
    rows = {
        "Poisson scan, 3,000 areas, fractpop 0.5, 999 replicates": (
            yardstick["scan_seconds"](table),
            seconds(sd.Scan(sd.read_areas(table), fractpop=0.5, n_simulations=999), 5),
        ),
        "power study, 8/428 design, 128² cells, 10,000 simulations": (
            yardstick["power_seconds"](),
            seconds(sd.datasets.fort_dodge(), 3),
        ),
    }
    print(f"| work | yardstick | spatialdash, {CORES} cores | ratio |\n| --- | --- | --- | --- |")
    for work, (theirs, ours) in rows.items():
        print(f"| {work} | {theirs:.1f} s | {ours:.2f} s | {theirs / ours:.0f}× |")


if __name__ == "__main__":
    main()
