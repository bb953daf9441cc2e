"""Make the manual's pictures in docs/pictures, by using the dashboards as the tutorials say.

    python scripts/make_pictures.py                # all of them, in a few minutes
    python scripts/make_pictures.py daily stone    # those of one tutorial, and one picture

It needs Chromium on the PATH. It starts its own server on loopback, and stops it at the end. It fails if a tutorial has
a label (in italics) or a quotation (in curly quotes) that the pages did not show.
"""

import argparse
import io
import os
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, contextmanager
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

ROOT = Path(__file__).parents[1]
DRIVING = runpy.run_path(str(ROOT / "tests" / "browser" / "driving.py"))
WIDTH, HEIGHT, SIDEBAR, HEADER = 1280, 760, 300, 44
PATIENCE = 120  # seconds. The first run after installation compiles the kernels.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-lcd-text"]
TEXT = """() => {
    const text = (node) => node.nodeType == Node.TEXT_NODE ? node.data
      : ["STYLE", "SCRIPT"].includes(node.tagName) ? ""
      : [...(node.shadowRoot?.childNodes ?? []), ...node.childNodes].map(text).join("")
    return text(document.body)
}"""
SCENES = {}  # each function that takes pictures, with their names


class Reader:
    """Someone who follows the manual in one browser tab, and keeps the pictures that are `wanted`."""

    def __init__(self, page, site, downloads, wanted, out):
        self.page, self.site, self.downloads, self.wanted, self.out = page, site, downloads, wanted, out
        self.seen = ""

    def open(self, route):
        self.page.goto(f"{self.site}/{route}")

    def load(self, sample, picture=None):
        """Download a sample from the page "Your data", and give it back as one's own file."""
        self.open("data")
        titles = self.page.locator(".sample h2")
        titles.last.wait_for()
        self.look(picture)
        path = self.download("Download", titles.all_inner_texts().index(sample))
        self.page.locator(".drop:not(.small) input").set_input_files(path)
        self.page.locator(".onward").wait_for()
        self.look()

    def go_on(self, title, waits_for_a_place=False):
        self.page.locator(".onward").get_by_text(title, exact=True).click()
        if waits_for_a_place:
            expect(DRIVING["status"](self.page, "waiting")).to_be_visible()
        else:
            self.wait()

    def go_to(self, task, title):
        self.page.locator("header summary", has_text=task).click()
        self.page.locator("header").get_by_text(title, exact=True).click()
        expect(self.page.locator("header summary", has_text=task)).to_contain_text(title)
        self.wait()

    def press(self, label):
        self.page.get_by_role("button", name=label).first.click()

    def type(self, label, text):
        box = self.page.get_by_label(label, exact=True)
        box.fill(text)
        box.press("Enter")

    def slide(self, label, value):
        """Move a slider to a number or a date, with the arrow keys."""
        slider = DRIVING["slider"](self.page, label)
        for _ in range(100):
            shown = type(value)(slider.locator(".bk-slider-value").inner_text())
            if shown == value:
                return
            slider.locator(".noUi-handle").press("ArrowRight" if shown < value else "ArrowLeft")
        sys.exit(f"The slider “{label}” does not stop at {value}.")

    def wait(self, finding=""):
        """Wait for a final result, whose finding has these words."""
        expect(self.page.locator(".finding")).to_contain_text(finding)
        DRIVING["settle"](self.page)
        self.look()

    def download(self, label, number=0):
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name=label, exact=True).nth(number).click()
        started.value.save_as(path := self.downloads / started.value.suggested_filename)
        return path

    def look(self, picture=None, sidebar=True):
        """Read the page, and take its picture if it has a name."""
        if picture in self.wanted:
            self.page.mouse.move(0, 0)
            self.page.evaluate("document.activeElement.blur()")
            self.page.wait_for_timeout(1500)  # the map is laid out again after the text around it changes
            main = {"x": SIDEBAR, "y": HEADER, "width": WIDTH - SIDEBAR, "height": HEIGHT - HEADER}
            self.keep(picture, self.page.screenshot(clip=None if sidebar else main))
        self.seen += self.page.evaluate(TEXT)

    def read_report(self, label, picture, down_to="figure"):
        """Download a report, and take a picture of its top, down to the first element that fits a selector."""
        path = self.download(label)
        self.look()
        tab = self.page.context.new_page()
        tab.set_viewport_size({"width": 900, "height": HEIGHT})
        tab.goto(path.as_uri())
        self.seen += tab.evaluate(TEXT)
        if picture in self.wanted:
            last = tab.locator(down_to).first.bounding_box()
            top = {"x": 40, "y": 0, "width": 820, "height": last["y"] + last["height"] + 12}
            self.keep(picture, tab.screenshot(clip=top, full_page=True))
        tab.close()

    def keep(self, name, screenshot):
        picture = Image.open(io.BytesIO(screenshot)).convert("RGB")
        # Unlike the median cut, this keeps colors that cover few pixels, such as those of a legend.
        picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
        picture.save(path := self.out / f"{name}.png", optimize=True)
        print(f"{path.name}: {path.stat().st_size // 1000} KB", flush=True)


def scene(*pictures):
    """Register a function that takes these pictures. One that is named after a tutorial follows it."""

    def register(function):
        SCENES[function] = pictures
        return function

    return register


@scene("samples", "power", "power_size", "power_curves", "power_report")
def plan(reader):
    reader.load("Counts by area", "samples")
    reader.go_on("Power study")
    reader.slide("Relative risk", 2.5)
    reader.wait("a relative risk of 2.5")
    reader.look("power")
    reader.page.get_by_label("The analysis").select_option("Focused test")
    reader.press("Find the sample size")
    reader.page.get_by_role("button", name="Use it").wait_for()
    reader.look("power_size", sidebar=False)
    reader.press("Draw the power curves")
    reader.page.get_by_role("button", name="Stop the search").wait_for()
    reader.page.get_by_role("button", name="Table", exact=True).wait_for()
    reader.look("power_curves", sidebar=False)
    reader.read_report("Report", "power_report")


@scene("counts", "disease_map", "scan", "scan_report")
def clusters(reader):
    reader.load("Counts by area")
    reader.look("counts")
    reader.go_on("Disease map")
    reader.look("disease_map")
    reader.go_to("Find clusters", "Scan")
    reader.slide("Maximum cluster size", 0.15)
    reader.wait("40 cases against 15.8 expected")
    reader.look("scan")
    reader.press("Save…")
    reader.page.get_by_label("Disease map").check()
    reader.read_report("Report", "scan_report")


@scene("registry", "inquiry", "inquiry_residents")
def inquiry(reader):
    reader.load("Counts by age, sex and year")
    reader.look("registry")
    reader.go_on("Inquiry", waits_for_a_place=True)
    reader.type("Disease", "an imaginary disease")
    reader.type("Town or area", "Fort Dodge")
    reader.wait("Webster")
    reader.look("inquiry")
    reader.press("Save…")
    reader.read_report("Page for residents", "inquiry_residents", down_to="p:has-text('We treated this area')")


@scene("line_list", "surveillance_quiet", "surveillance", "surveillance_report")
def daily(reader):
    reader.load("A line list")
    reader.look("line_list")
    reader.go_on("Surveillance")
    reader.look("surveillance_quiet")
    reader.slide("Day:", "2024-02-28")
    reader.wait("on 2024-02-28")
    reader.slide("Day:", "2024-03-01")
    reader.wait("on 2024-03-01")
    reader.look("surveillance")
    reader.press("Save…")
    reader.read_report("Report", "surveillance_report")
    reader.slide("Day:", "2024-03-04")
    reader.wait("unchanged signal on 2024-03-04")


@scene("glm")
def covariates(reader):
    reader.open("glm")
    reader.wait()
    reader.page.get_by_label("PEXPOSURE").check()
    reader.wait("PEXPOSURE")
    reader.look("glm")


@scene("paper")
def figure(reader):
    """The figure that the tutorial's own code draws."""
    names, text = {}, (ROOT / "docs" / "tutorials" / "paper.md").read_text(encoding="utf-8")
    with chdir(reader.downloads):
        exec("".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)[:4]), names)
    names["figure"].savefig(png := io.BytesIO(), dpi=120)
    reader.keep("paper", png.getvalue())


@scene("screen", "hot_spots", "scan_power", "risk", "stone", "tango", "besag_newell", "bayes")
def examples(reader):
    """These pages are shown as they open."""
    for route in SCENES[examples]:
        if route in reader.wanted:
            reader.open(route)
            reader.wait()
            reader.look(route)


def not_seen(tutorial, seen):
    """The labels and quotations of a tutorial that are not in the text that was seen."""
    prose = " ".join(re.sub(r"```.*?```", "", tutorial.read_text(encoding="utf-8"), flags=re.DOTALL).split())
    claims = re.findall(r"(?<!\*)\*([^*\s][^*]*)\*(?!\*)|“([^”]+)”", re.sub(r"\*\*.+?\*\*", "", prose))
    seen = " ".join(seen.split())
    return [claim for claim in map("".join, claims) if claim not in seen]


@contextmanager
def server(folder):
    """Serve the site with the bundled data alone, and give its address."""
    log = folder / "server.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "spatialdash", "serve", "--port", "0"],
            stdout=output,
            stderr=output,
            env=os.environ | {"SPATIALDASH_DATA": str(folder)},
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while not (address := re.search(r"http://127\.0\.0\.1:\d+", log.read_text())):
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"The server did not start:\n{log.read_text()}")
            time.sleep(0.2)
        yield address[0]
    finally:
        process.terminate()
        process.wait()


def main():
    groups = {name: [name] for pictures in SCENES.values() for name in pictures}
    groups |= {function.__name__: pictures for function, pictures in SCENES.items()}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help=f"what to make, by default all: {', '.join(sorted(groups))}")
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "pictures", help="another folder for them")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in groups]:
        parser.error(f"There is no picture or tutorial called {', '.join(unknown)}. --help lists them.")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        parser.error("Chromium is not on the PATH.")
    wanted = {picture for name in options.names or groups for picture in groups[name]}
    options.out.mkdir(parents=True, exist_ok=True)
    expect.set_options(timeout=1000 * PATIENCE)

    stale = []
    with tempfile.TemporaryDirectory() as folder, server(Path(folder)) as site, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        for function, pictures in SCENES.items():
            if wanted.isdisjoint(pictures):
                continue
            with browser.new_context(viewport={"width": WIDTH, "height": HEIGHT}) as context:
                context.set_default_timeout(1000 * PATIENCE)
                function(reader := Reader(context.new_page(), site, Path(folder), wanted, options.out))
            if (tutorial := ROOT / "docs" / "tutorials" / f"{function.__name__}.md").exists():
                missing = not_seen(tutorial, reader.seen)
                stale += [f"{tutorial.name} has “{claim}”, which the pages did not show." for claim in missing]
    sys.exit("\n".join(stale) or None)


if __name__ == "__main__":
    main()
