"""The eight designs of Buller et al. (2021) at 10,000 simulations, with the cases fixed and redrawn.

Prints the table of docs/power.md, and draws docs/designs.png.
"""

import time
from pathlib import Path

from matplotlib.figure import Figure

import spatialdash as sd

# Kilometers around the feedlot that the picture shows.
REACH = 4


def main():
    designs = sd.datasets.FORT_DODGE_DESIGNS
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    columns = figure.subplots(2, len(designs), sharex=True, sharey=True).T
    sd.datasets.fort_dodge().copy(n_simulations=2).run()
    print("| cases / controls | fixed: peak | fixed: km² at 80% | redrawn: peak | redrawn: km² at 80% | seconds each |")
    print("| --- " * 6 + "|")
    for (n_cases, n_controls), column in zip(designs, columns, strict=True):
        study = sd.datasets.fort_dodge(n_cases=n_cases, n_controls=n_controls)
        cells, started = [f"{n_cases:,} / {n_controls:,}"], time.perf_counter()
        for redraw, axes in zip((False, True), column, strict=True):
            result = study.copy(redraw_cases=redraw).run()
            cells += [f"{result.peak_power:.2f}", f"{result.powered_area():.1f}"]
            power, (x, y) = result.grid["power"], study.cases.centers[0]
            km = (power["x"] - x) / 1000, (power["y"] - y) / 1000
            image = axes.pcolormesh(*km, power, vmin=0, vmax=1, cmap="GnBu")
            axes.contour(*km, power, [result.threshold], colors="black", linewidths=1)
            axes.plot(0, 0, "x", color="#b2182b")
            axes.set(xlim=(-REACH, REACH), ylim=(-REACH, REACH), aspect=1, xticks=[], yticks=[])
        column[0].set_title(cells[0], fontsize=10)
        print("| " + " | ".join([*cells, f"{(time.perf_counter() - started) / 2:.0f}"]) + " |", flush=True)
    for axes, label in zip(columns[0], ("cases fixed", "cases redrawn"), strict=True):
        axes.set_ylabel(label)
    figure.colorbar(image, ax=columns, label="Power", pad=0.01, shrink=0.8)
    figure.savefig(Path(__file__).parents[1] / "docs" / "designs.png", dpi=100)


if __name__ == "__main__":
    main()
