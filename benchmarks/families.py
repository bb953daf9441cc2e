"""How long each family of GLMDetection takes on New York, beside the Poisson one in the same run."""

import time

import spatialdash as sd

SETTINGS = [
    *({"family": name} for name in ("poisson", "quasipoisson", "binomial", "negative_binomial", "zero_inflated")),
    *({"random_effect": column} for column in ("AREANAME", "id")),
]

if __name__ == "__main__":
    print("| setting | candidates | 999 replicates | over Poisson |\n| --- | --- | --- | --- |")
    areas, poisson = sd.datasets.new_york(), None
    for settings in SETTINGS:
        model = sd.GLMDetection(areas, covariates=["PCTOWNHOME", "PCTAGE65P", "PEXPOSURE"], fractpop=0.15, **settings)
        model.checks = False
        list(model.copy(n_simulations=1).stream())  # compiles
        started = time.perf_counter()
        first, *_, whole = (time.perf_counter() - started for _ in model.stream())
        poisson = poisson or whole
        ((name, value),) = settings.items()
        print(f'| `{name}="{value}"` | {first:.2f} s | {whole:.1f} s | {whole / poisson:.0f}× |')
