"""The time that a page estimates for a run, beside the time that the run then takes."""

import time

import made_up
import numpy as np
import pandas as pd
from serving import with_polygons

import spatialdash as sd
from spatialdash.models.base import seconds

FACTOR = 3


def in_time(table, n_periods, cases_each=20):
    """The areas in each of some months. Their risks differ lastingly."""
    rng = np.random.default_rng(0)
    table = table.assign(risk=rng.lognormal(0, 0.1, len(table)))
    table = table.merge(pd.DataFrame({"month": pd.period_range("2011-01", periods=n_periods, freq="M")}), "cross")
    means = cases_each * table.pop("risk") * table["population"] / table["population"].mean()
    table = table.assign(cases=rng.poisson(means), month=table["month"].astype(str))
    return sd.read_areas(table, time="month")


def models(table):
    def areas(n):
        return sd.read_areas(with_polygons(table(n)))

    def space_time(n, n_periods, cases_each=20, **settings):
        return sd.Scan(in_time(table(n), n_periods, cases_each), analysis="space_time", **settings)

    yield "scan, 10,000 areas", sd.Scan(areas(10_000))
    yield "scan, 30,000 areas, fractpop 0.01", sd.Scan(areas(30_000), fractpop=0.01)
    yield "scan, 1,500 areas, ellipses", sd.Scan(areas(1500), shape="ellipse")
    yield "scan, 12,000 people", sd.Scan(made_up.people(12_000))
    yield "scan, 3,000 areas by 10 months", space_time(3000, 10)
    yield "scan, 1,000 areas by 36 months", space_time(1000, 36)
    yield "the same, unchecked", space_time(1000, 36, checks=False)
    yield "the same, with few cases", space_time(1000, 36, 0.05)
    yield "the same, stratified by time", space_time(1000, 36, trend="stratified", purely_spatial=True)
    yield "scan, 500 areas by 120 months", space_time(500, 120)
    yield "the same, with few cases", space_time(500, 120, 0.05)
    yield "the same, stratified by time", space_time(500, 120, trend="stratified", purely_spatial=True)
    yield "scan, 100 areas by 600 months", space_time(100, 600)
    yield "scan, 3,000 areas by 120 months, fractpop 0.01", space_time(3000, 120, fractpop=0.01)
    yield "scan, 3,000 areas by 120 months, prospective", space_time(3000, 120, prospective=True, max_duration=12)
    yield "ScanPower, 800 areas", sd.ScanPower(areas(800), fractpop=0.15)
    yield "GLMDetection, 3,000 areas", sd.GLMDetection(areas(3000))
    yield "the same, negative binomial", sd.GLMDetection(areas(3000), fractpop=0.15, family="negative_binomial")
    yield "BayesCluster, 1,000 areas", sd.BayesCluster(areas(1000))
    yield "BesagNewell, 30,000 areas", sd.BesagNewell(areas(30_000), k=100)
    yield "DiseaseMap, 8,000 areas, BYM2", sd.DiseaseMap(areas(8000), smoothing="bym2")
    yield "HotSpots, 10,000 areas", sd.HotSpots(areas(10_000))
    yield "Tango, 8,000 areas", sd.Tango(areas(8000))
    yield "RiskSurface, 100,000 people", sd.RiskSurface(made_up.people(100_000))
    yield "PowerStudy, 30,000 simulations", sd.datasets.fort_dodge().copy(n_simulations=30_000)


def rows(table):
    """(work, measured, goal)"""
    ratios = []
    for name, model in models(table):
        estimate, began = seconds(model), time.perf_counter()
        model.run()
        ratios.append(estimate / (took := time.perf_counter() - began))
        yield name, f"{took:.1f} s, estimated at {estimate:.1f} s: {ratios[-1]:.1f}×", ""
    yield "Estimates over measurements", f"{min(ratios):.1f}× to {max(ratios):.1f}×", f"within {FACTOR}×"
