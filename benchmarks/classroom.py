"""A class opens each lesson at the same moment, and then all move its slider at once, again and again.

The server is new, and is left alone until it has warmed its examples. Each student picks a position at random.
"""

import argparse
import asyncio
import time
from collections import defaultdict

import numpy as np
import psutil
from serving import server, wait_until_idle
from tab import Tab

from spatialdash.views.lessons import LESSONS

ALL_LESSONS = range(1, len(LESSONS) + 1)


def said(tab):
    return next(model["text"] for model in tab.all("HTML").values() if "said" in model.get("text", ""))


async def next_picture(tab):
    """Wait for new data on a map or a chart."""
    while True:
        events = (await asyncio.wait_for(tab.receive(), 120)).get("events", ())
        if any(event.get("attr") == "data" or event["kind"] == "RootAdded" for event in events):
            return


async def final(tab):
    while "final" not in said(tab):
        await asyncio.wait_for(tab.receive(), 120)


async def settle(tab):
    """Take the messages that are still on their way."""
    tab.send("SERVER-INFO-REQ", {})
    while "version_info" not in await tab.receive():
        pass
    await final(tab)


async def student(address, lesson, rng, together, n_moves, answers):
    began = time.monotonic()
    tab = await Tab().open(address, f"teaching?lesson={lesson}")
    await final(tab)
    opening, waits = time.monotonic() - began, []
    id, slider = next(iter(tab.all("Slider").items()))
    positions = np.arange(slider["start"], slider["end"] + 1e-9, slider.get("step", 1)).round(6).tolist()
    position = slider["value"]
    for _ in range(n_moves):
        position = rng.choice([other for other in positions if other != position]).item()
        await together.wait()
        began = time.monotonic()
        tab.change(id, "value", position)
        await next_picture(tab)
        waits.append(time.monotonic() - began)
        await together.wait()
        await asyncio.sleep(0.5)
        await settle(tab)
        answers[position].add(said(tab))
    tab.socket.close()
    return opening, waits


async def teach(address, lesson, n_students, n_moves):
    """The seconds to open and to answer each move, and how many positions gave different students different answers."""
    together, answers = asyncio.Barrier(n_students), defaultdict(set)
    rngs = np.random.default_rng(lesson).spawn(n_students)
    found = await asyncio.gather(*(student(address, lesson, rng, together, n_moves, answers) for rng in rngs))
    openings, waits = zip(*found, strict=True)
    return openings, np.ravel(waits), sum(len(texts) > 1 for texts in answers.values())


def rows(n_students=30, n_moves=5, lessons=ALL_LESSONS):
    """(work, measured, goal)"""
    with server() as (address, child):
        wait_until_idle(process := psutil.Process(child.pid))
        openings, waits, n_wrong = zip(
            *(asyncio.run(teach(address, lesson, n_students, n_moves)) for lesson in lessons), strict=True
        )
        alone = np.mean([asyncio.run(teach(address, lesson, 1, 0))[0] for lesson in lessons])
        memory = process.memory_info().rss / 1e6
    for work, times, goal in (("moves a slider", waits, "1 s"), ("opens a lesson", openings, "2 s")):
        each = ", ".join(f"{np.percentile(own, 95):.2f}" for own in times)
        measured = f"median {np.median(times):.2f} s, 95th percentile {np.percentile(times, 95):.2f} s ({each})"
        yield f"A class of {n_students} {work} at the same instant", measured, goal
    yield "One student opens a lesson alone", f"{alone:.2f} s", "None"
    errors = child.log.count("Traceback") + sum(n_wrong)
    yield "Errors and wrong answers in that class, and the server's memory", f"{errors}, {memory:,.0f} MB", "None"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--students", type=int, default=30)
    parser.add_argument("--moves", type=int, default=5)
    parser.add_argument("--lessons", type=int, nargs="+", default=ALL_LESSONS)
    options = parser.parse_args()
    for row in rows(options.students, options.moves, options.lessons):
        print(f"| {' | '.join(row)} |")
