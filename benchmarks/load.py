"""Visitors who move a slider beside one long run, on loopback. It stops by itself.

They speak Bokeh's protocol without a browser, as ten browsers would take both cores from the server.
"""

import argparse
import asyncio
import time
import warnings
from html import escape

import numpy as np
import psutil
from serving import server, wait_until_idle
from tab import Tab

import spatialdash as sd

FRACTPOPS = (0.02, 0.05, 0.1, 0.15, 0.3, 0.5)


async def visitor(address, seed, findings, ready, seconds):
    """Each has a seed of its own, so that another tab's result would show."""
    tab, rng, waits, n_wrong = await Tab().open(address, f"scan?seed={seed}"), np.random.default_rng(seed), [], 0
    slider = tab.first("Slider")
    await tab.until("final")
    await ready.wait()
    ends, fractpop = time.monotonic() + seconds, 0.15
    while time.monotonic() < ends:
        await asyncio.sleep(rng.uniform(0.5, 2.5))
        fractpop, began = float(rng.choice([f for f in FRACTPOPS if f != fractpop])), time.monotonic()
        tab.change(slider, "value", fractpop)
        await tab.until("final", f"fractpop {fractpop:g}, ")
        waits.append(time.monotonic() - began)
        n_wrong += findings[seed, fractpop] not in tab.finding or f"seed {seed}." not in tab.status["text"]
    tab.socket.close()
    return waits, n_wrong


async def crowd(address, findings, n_visitors, seconds):
    long = await Tab().open(address, "power?n_simulations=10000000")
    await long.until("asking")
    long.press_status("asking")
    await long.until("running", "Preliminary")
    listening = asyncio.create_task(long.until("final"))
    ready = asyncio.Barrier(n_visitors)
    found = await asyncio.gather(
        *(visitor(address, seed, findings, ready, seconds) for seed in range(1, n_visitors + 1))
    )
    assert not listening.done()
    listening.cancel()
    long.socket.close()
    return np.concatenate([waits for waits, _ in found]), sum(n_wrong for _, n_wrong in found), long.status["text"]


def after_they_leave(process):
    """The server's megabytes, and its share of a core."""
    time.sleep(30)
    return process.memory_info().rss / 1e6, process.cpu_percent(2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visitors", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=120)
    options, tracts = parser.parse_args(), sd.datasets.new_york()
    warnings.simplefilter("ignore", sd.DataWarning)
    findings = {
        (seed, fractpop): escape(sd.Scan(tracts, seed=seed, fractpop=fractpop).run().finding)
        for seed in range(1, options.visitors + 1)
        for fractpop in FRACTPOPS
    }
    with server() as (address, child):
        process = psutil.Process(child.pid)
        wait_until_idle(process)
        start = process.memory_info().rss / 1e6
        waits, n_wrong, long_run = asyncio.run(crowd(address, findings, options.visitors, options.seconds))
        peak = process.memory_info().rss / 1e6
        end, busy = after_they_leave(process)
    median, slow = np.percentile(waits, [50, 95])
    print(
        f"{len(waits)} moves, to the final result: median {median:.2f} s, 95th percentile {slow:.2f} s, most "
        f"{waits.max():.2f} s"
    )
    print(f"wrong results: {n_wrong}; errors in the log: {child.log.count('Traceback')}; the long run: {long_run}")
    print(
        f"memory: {start:.0f} MB at the start, {peak:.0f} MB with them, {end:.0f} MB after; processor after: "
        f"{busy:.0f}%"
    )
    print(child.log, end="")
