"""Run as a script beside places.csv: thirty mornings of two diseases, with kills. It prints what each run left."""

import json
import re
import shutil
import sys
from itertools import count, cycle
from pathlib import Path

import numpy as np
import pandas as pd
from killing import attempt, rehearse

COMMAND = "run surveillance cases.csv --geometry places.csv --time onset --baseline 70 --max-duration 10"
COMMAND += " --n-simulations 99 --workers 1 --exit-on-signal --case-locations"
DAYS = pd.date_range("2024-01-01", periods=100)
SKIPPED, NOT_RUN_AGAIN = {6, 13, 14, 22}, {3, 9, 17, 19, 25}


def reports(rng):
    """Every row that will ever be exported, with the day from which it is."""
    rows = []
    for disease, area, first in (("mumps", "a0", 72), ("measles", "a24", 83)):
        rows += [(f"{disease}-{k}", disease, f"a{1 + 7 * k % 23}", DAYS[k // 2]) for k in range(200)]
        rows += [(f"{disease}-outbreak-{k}", disease, area, DAYS[first + k // 2]) for k in range(16)]
    table = pd.DataFrame(rows, columns=["case_id", "diagnosis", "zip", "onset"])
    table["known"] = table["onset"] + pd.to_timedelta(rng.choice([0, 0, 1, 3], len(table)), "D")
    later = table.assign(known=table["known"] + pd.Timedelta(days=2))
    duplicates, corrections = later[3::7], later[5::7].assign(onset=later["onset"] - pd.Timedelta(days=1))
    table = pd.concat([table, duplicates, corrections]).sort_values("known", kind="stable")
    table["onset"] = table["onset"].astype(str)
    bad = [("bad-1", "mumps", "", "2024-03-15", DAYS[75]), ("bad-2", "measles", "a24", "soon", DAYS[85])]
    return pd.concat([table, pd.DataFrame(bad, columns=table.columns)])


def left_in(folder):
    """The new cases of each alert, all the cases of signals, and the headline."""
    if not (folder / "signals.csv").exists():
        return {"alerts": {}, "listed": [], "headline": ""}
    signals, cases = (pd.read_csv(folder / name) for name in ("signals.csv", "line_list.csv"))
    new = cases[cases["new"].astype(bool)].groupby(["disease", "signal"])["case_id"].agg(list)
    alerts = {row.key: new.get((row.disease, row.signal), []) for row in signals.itertuples() if row.alert}
    headline = re.search('class="finding">(.*?)<', (folder / "digest.html").read_text(encoding="utf-8"))[1]
    return {"alerts": alerts, "listed": cases["case_id"].tolist(), "headline": headline}


def words_for(table, day):
    table[table["known"] <= day].drop(columns="known").to_csv("cases.csv", index=False)
    return [*COMMAND.split(), "--as-of", f"{day:%Y-%m-%d}"]


def steps_of_an_alert(words):
    """How many steps a run has that raises an alert, found by halving."""
    low, high = 0, next(n for n in (2**k for k in count(5)) if attempt([*words, "--out", f"trial/x{n}"], n) is not None)
    while high - low > 1:
        shutil.rmtree("trial")
        middle = (low + high) // 2
        Path("trial").mkdir()
        low, high = (middle, high) if attempt([*words, "--out", "trial/x"], middle) is None else (low, middle)
    return high


if __name__ == "__main__":
    table = reports(np.random.default_rng(0))
    rehearse(words_for(table, DAYS[90]))
    n_steps = steps_of_an_alert(words_for(table, DAYS[90]))
    # A quiet morning has fewer steps, so a step stays due until a run has been killed at it.
    due, early, runs = list(range(n_steps // 2, n_steps)), cycle(range(n_steps // 2)), []
    for number, day in enumerate(DAYS[70:]):
        if number in SKIPPED:
            continue
        folder = Path("runs", f"{day:%Y-%m-%d}")
        words = [*words_for(table, day), "--previous", f"runs/{DAYS[69 + number]:%Y-%m-%d}", "--out", str(folder)]
        for step in [next(early), *due[-2:][::-1], *[None] * (number not in NOT_RUN_AGAIN)]:
            status = attempt(words, step)
            runs.append({"status": status, "step": step, "n_steps": n_steps} | left_in(folder))
            if status is not None:
                break
            due = [other for other in due if other != step] or list(range(n_steps - 4, n_steps))
    json.dump(runs, sys.stdout)
