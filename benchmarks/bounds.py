"""Can a visitor take the server down? Visits every route with heavy and with random addresses, on loopback.

Each visitor agrees to a long run and then stops it, starts any search, and presses every download. The server is ended
if its memory passes the cap. It stops by itself, and fails if the cap was passed or the log has an error.
"""

import argparse
import asyncio
import collections
import contextlib
import gzip
import json
import random
import re
import sys
import threading
import time
import urllib.request

import psutil
from addresses import ROUTES, address
from serving import server
from tab import Tab

from spatialdash.methods import METHODS

HEAVY = [
    "risk?resolution=2048&n_simulations=3",
    "power?resolution=2048&n_simulations=3",
    "risk?resolution=1024&n_simulations=3&bandwidths=auto",
    "risk?resolution=2048&bandwidths=auto",
    "power?n_simulations=10000000",
    "power?resolution=512&test=calibrated&alpha=0.2",
    'power?controls={"kind":"Uniform","n":10000000}',
    "scan?shape=flexible&max_areas=20&fractpop=1",
    "bayes?fractpop=1&n_chains=100&max_clusters=100",
    "glm?step=450&fractpop=1",
    "surveillance?start=2015-01-01&end=2024-06-28&baseline=3660&max_duration=1800",
]
_SEARCHES = ("Find the sample size", "Find the detectable risk", "Draw the power curves")


def uploads():
    """Small files that unpack or reshape into something huge, and large ones that are read."""
    rows = (f"{k % 2000},{k % 2000 % 45},{k % 2000 // 45},1000,{1500 + k // 2000},{k % 3}\n" for k in range(10**6))
    days = "".join(f"{k},{k % 45},{k // 45},{1950 + k % 70}-01-{1 + k % 28:02},1,100\n" for k in range(2000))
    yield "large.csv", f"id,x,y,population,year,cases\n{''.join(rows)}".encode()
    places = (f"{k},{k % 250 * 900},{k // 250 * 900},1000,{k % 7}\n" for k in range(50_000))
    yield "many.csv", f"id,x,y,population,cases\n{''.join(places)}".encode()
    yield "packed.csv.gz", gzip.compress(b"id,x,y,cases\n" + b"11,22,33,44\n" * 10**6) * 75
    yield "wide.csv.gz", gzip.compress((b"10," * 99 + b"10\n") * 10**5) * 10
    yield "sparse.csv", f"id,x,y,date,cases,population\n{days}".encode()


class Watch:
    """Follows the server's memory and its log, and asks it for a plain file again and again."""

    def __init__(self, site, child, cap_mb, is_verbose):
        self.is_verbose = is_verbose
        self.peak_mb = self.longest_wait = 0
        self.lines, self.open_pages, self.worst, self.has_ended = [], set(), {}, False
        for work in (lambda: self.memory(child, cap_mb), lambda: self.ask(site), lambda: self.read(child)):
            threading.Thread(target=work, daemon=True).start()

    def memory(self, child, cap_mb):
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(child.pid)
            while not self.has_ended:
                if (used := process.memory_info().rss / 1e6) > self.peak_mb:
                    self.peak_mb, self.worst["memory"] = used, set(self.open_pages)
                if used > cap_mb:
                    return child.kill()
                time.sleep(0.02)

    def ask(self, site):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        while not self.has_ended:
            began = time.monotonic()
            with contextlib.suppress(OSError):
                opener.open(f"{site}/static/extensions/panel/images/favicon.ico", timeout=120).close()
            if (waited := time.monotonic() - began) > self.longest_wait and not self.has_ended:
                self.longest_wait, self.worst["wait"] = waited, set(self.open_pages)
            if waited > 2 and self.is_verbose:
                print(f"{waited:5.1f} s with no answer", flush=True)
            time.sleep(0.1)

    def read(self, child):
        with contextlib.suppress(ValueError):  # it was closed
            for line in child.stdout:
                self.lines.append(line)


async def reached(condition, seconds):
    ends = time.monotonic() + seconds
    while not condition() and time.monotonic() < ends:
        await asyncio.sleep(0.05)
    return bool(condition())


def errors_on(tab):
    texts = " ".join(str(model.get("text", "")) for model in tab.all("HTML").values())
    return re.findall(r"class=&quot;error&quot;.*?&gt;(.*?)&lt;", texts)


def buttons(tab):
    return {model.get("label"): id for id, model in tab.all("Button").items() if model.get("visible", True)}


async def use_dashboard(tab, rng, patience, outcomes):
    def state():
        line = tab.models[tab.first("StatusLine")]
        return dict(line["content"]["entries"])["state"] if "content" in line else "running"

    await reached(lambda: state() != "running", patience)
    if state() == "asking":
        outcomes["agreed to"] += 1
        tab.press_status("asking")
        await reached(lambda: state() != "asking", 30)
        await reached(lambda: state() != "running", patience / 2)
    if state() == "running":
        tab.press_status("running")
        await reached(lambda: state() != "running", 30)
    outcomes[state()] += 1
    if state() == "final":
        tab.click(buttons(tab)["Save…"])
        await asyncio.sleep(0.5)
        await download(tab, lambda name: not name.startswith("power_curves"), outcomes)
    if searches := [label for label in _SEARCHES if label in buttons(tab)]:
        tab.click(buttons(tab)[label := rng.choice(searches)])
        outcomes["searches"] += 1
        await asyncio.sleep(1)
        if await reached(lambda: label in buttons(tab), patience) and "curves" in label and not errors_on(tab):
            await download(tab, lambda name: name.startswith("power_curves"), outcomes)
    return state()


async def download(tab, is_wanted, outcomes):
    for id, model in tab.all("FileDownload").items():
        if model.get("visible", True) and is_wanted(model["filename"]):
            tab.change(id, "clicks", 1)
            await reached(lambda: not errors_on(tab), 5)  # the last refusal is taken away first
            await reached(lambda model=model: model.get("data") or errors_on(tab), 120)
            sent = model.pop("data", None)
            outcomes["files sent" if sent else "files refused" if errors_on(tab) else "files unanswered"] += 1


async def upload(tab, name, content, outcomes):
    for has_answered in tab.upload_pieces(name, content):
        await reached(has_answered, 30)
    await reached(lambda: '["serial", -1]' in json.dumps(tab.models[tab.first("DropZone")].get("answer")), 30)
    await reached(lambda: errors_on(tab) or "If that looks right" in str(tab.all("HTML")), 120)
    outcomes["uploads refused" if errors_on(tab) else "uploads read"] += 1
    await download(tab, lambda name: name == "project.zip", outcomes)


async def tour(tab, options, outcomes):
    """Take the uploads to each method's page."""
    navigation = tab.first("Navigation")
    for route in METHODS:
        tab.models = {navigation: tab.models[navigation]}
        tab.change(navigation, "asked", {"type": "map", "entries": [["route", route]]})
        await reached(
            lambda route=route: f'["route", "{route}"]' in json.dumps(tab.models[navigation].get("address")), 60
        )
        await asyncio.sleep(0.5)
        if tab.all("StatusLine"):
            began, state = time.monotonic(), await use_dashboard(tab, random.Random(route), options.patience, outcomes)
            if options.verbose:
                print(
                    f"{time.monotonic() - began:5.1f} s, {state}: {route} on uploads {errors_on(tab) or ''}", flush=True
                )


async def visitor(site, visits, watch, options, outcomes):
    async def listen(tab):
        while True:
            await tab.receive()

    for page, file in visits:
        began, label, state = time.monotonic(), f"{page[:200]} {file[0] if file else ''}", "opened"
        watch.open_pages.add(label)
        try:
            tab = await Tab().open(site, page)
        except Exception as error:
            outcomes["not opened"] += 1
            print(f"not opened ({error}): {label}", flush=True)
            watch.open_pages.discard(label)
            continue
        listening = asyncio.create_task(listen(tab))
        if file:
            await upload(tab, *file, outcomes)
            if not errors_on(tab):
                await tour(tab, options, outcomes)
        elif tab.all("StatusLine"):
            patience = options.patience * (4 if page in HEAVY else 1)
            state = await use_dashboard(tab, random.Random(page), patience, outcomes)
        else:
            await asyncio.sleep(1)
        listening.cancel()
        tab.socket.close()
        watch.open_pages.discard(label)
        if options.verbose:
            print(f"{time.monotonic() - began:5.1f} s, {state}: {label} {errors_on(tab) or ''}", flush=True)


async def crowd(site, watch, options):
    rng, outcomes = random.Random(options.seed), collections.Counter()
    visits = [(page, None) for page in HEAVY if "heavy" not in options.skip]
    visits += [] if "uploads" in options.skip else [("data", file) for file in uploads()]
    visits += [(address(rng, ROUTES[k % len(ROUTES)]), None) for k in range(options.count)]
    shared = iter(visits)
    await asyncio.gather(*(visitor(site, shared, watch, options, outcomes) for _ in range(options.visitors)))
    return len(visits), outcomes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=90, help="how many random addresses")
    parser.add_argument("--visitors", type=int, default=3, help="how many at once")
    parser.add_argument("--patience", type=float, default=8, help="the seconds after which a run is stopped")
    parser.add_argument("--cap", type=float, default=4000, help="in MB of resident memory")
    parser.add_argument(
        "--skip", nargs="+", default=(), choices=["heavy", "uploads"], help="the fixed visits to leave out"
    )
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    with server() as (site, child):
        watch = Watch(site, child, options.cap, options.verbose)
        n_visits, outcomes = asyncio.run(crowd(site, watch, options))
        watch.has_ended = True
    log = "".join(watch.lines) + child.log
    n_errors = log.count("Traceback")
    print(log, end="")
    print(f"{n_visits} visits: {', '.join(f'{n} {outcome}' for outcome, n in sorted(outcomes.items()))}")
    print(f"peak memory: {watch.peak_mb:,.0f} MB of {options.cap:,.0f}, during {watch.worst.get('memory')}")
    print(f"longest wait for a plain request: {watch.longest_wait:.1f} s, during {watch.worst.get('wait')}")
    print(f"errors in the log: {n_errors}")
    sys.exit(watch.peak_mb > options.cap or n_errors > 0 or outcomes["not opened"] > 0)
