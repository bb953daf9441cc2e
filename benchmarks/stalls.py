"""How long everyone else has to wait while one visitor uploads a large table and opens pages on it."""

import argparse
import asyncio
import multiprocessing
import time

import made_up
import psutil
from serving import server, wait_until_idle
from tab import Tab

ROUTES = ("scan", "disease_map", "hot_spots", "glm", "inquiry", "data")


def bystander(address, longest):
    """Another visitor, who keeps the longest wait for an answer. It is a process, so that only the server delays it."""

    async def ask():
        tab = await Tab().open(address, "index")
        while True:
            began = time.monotonic()
            tab.send("SERVER-INFO-REQ", {})
            await until_answered(tab)
            longest.value = max(longest.value, time.monotonic() - began)
            await asyncio.sleep(0.01)

    asyncio.run(ask())


async def listen(tab, server_process, seconds=20):
    """Take the page's messages until the server is idle, or for so many `seconds`."""
    listening, ends = asyncio.create_task(until_answered(tab)), time.monotonic() + seconds
    while await asyncio.to_thread(server_process.cpu_percent, 1) > 15 and time.monotonic() < ends:
        pass
    tab.send("SERVER-INFO-REQ", {})
    await listening


async def until_answered(tab):
    while "version_info" not in await tab.receive():
        pass


async def visit(address, process, content, longest, routes):
    tab, stalls = await Tab().open(address, "data"), {}
    await listen(tab, process)
    longest.value = 0
    for has_answered in tab.upload_pieces("registry.csv", content):
        while not has_answered():
            await tab.receive()
    await listen(tab, process, 120)
    assert any("cases in" in model.get("text", "") for model in tab.all("HTML").values()), tab.finding
    stalls["the upload"], longest.value = longest.value, 0
    for serial, route in enumerate(routes):
        tab.change(tab.first("Navigation"), "asked", {"type": "map", "entries": [["route", route], ["serial", serial]]})
        await listen(tab, process)
        stalls[route], longest.value = longest.value, 0
    return stalls


def stalls_of(table, routes):
    """The longest stall during the upload of a table, and on each page after it."""
    longest = multiprocessing.Value("d", 0)
    with server() as (address, child):
        wait_until_idle(process := psutil.Process(child.pid))
        other = multiprocessing.Process(target=bystander, args=(address, longest), daemon=True)
        other.start()
        stalls = asyncio.run(visit(address, process, table.to_csv(index=False).encode(), longest, routes))
        other.terminate()
    assert "Traceback" not in child.log, child.log
    return stalls


def rows(n_rows=300_000, routes=ROUTES):
    """(work, measured, goal). The baseline has the same areas and years, without their ages and sexes."""
    table = made_up.registry(n_rows)
    summed = table.groupby(["fips", "year"], as_index=False)[["population", "cases"]].sum()
    stalls, plain = stalls_of(table, routes), max(stalls_of(summed, routes).values())
    each, longest = ", ".join(f"{name} {seconds:.2f}" for name, seconds in stalls.items()), max(stalls.values())
    work = f"The longest stall while one visitor uploads {n_rows:,} rows and opens pages"
    yield work, f"{longest:.2f} s against {plain:.2f} s: {longest / plain:.1f}× ({each})", "0.3 s"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=300_000)
    parser.add_argument("--routes", nargs="*", default=ROUTES)
    options = parser.parse_args()
    for row in rows(options.rows, options.routes):
        print(f"| {' | '.join(row)} |")
