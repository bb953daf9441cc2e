"""The lessons, as a lecturer goes through them."""

import re

import pytest
from driving import drag, layer, wait_for_change
from playwright.sync_api import expect

SMALLEST_LETTERS = """(parts) => Math.min(...parts.map(part => parseFloat(getComputedStyle(part).fontSize)))"""


def said(page):
    return page.locator(".said[data-state=final]")


def open_lesson(page, site, number):
    page.goto(f"{site}/teaching?lesson={number}")
    expect(said(page)).to_be_visible()


def test_guess_and_reveal(page, site):
    open_lesson(page, site, "nonsense")
    titles = page.locator(".title")
    expect(titles).to_have_text(list("ABCDEF"))
    page.get_by_role("button", name="B", exact=True).click()
    expect(said(page)).to_contain_text("You chose B")
    page.get_by_role("button", name="Reveal").click()
    expect(said(page)).to_have_text(re.compile(r"^(Right|Not B)\. It is map [A-F],"))
    expect(titles.filter(has_text=": real.")).to_have_count(1)
    page.get_by_role("button", name="New maps").click()
    expect(titles).to_have_text(list("ABCDEF"))
    expect(said(page)).to_contain_text("Choose a map")
    open_lesson(page, site, 1)  # again, now that the server knows the next maps
    page.get_by_role("button", name="Reveal").click()
    expect(titles.filter(has_text=": real.")).to_have_count(1)
    page.get_by_role("button", name="New maps").click()
    expect(titles).to_have_text(list("ABCDEF"))
    page.get_by_role("link", name="2. Small areas").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("smallest areas")


@pytest.mark.parametrize(
    ("number", "label", "stop", "picture", "answer"),
    [
        (2, "Years", 1, "areas", "The 25 smallest counties have SIRs from 0.8 to 1"),
        (3, "Monte Carlo replicates", 1, "null", "of 999 replicates: p ="),
        (4, "Circles", 1, "significant", "of 1,300 circles"),
        (5, "Cases", 0, "power", "With 25 cases"),
        (6, "Correlation", 1, "significant", "could be chance"),
    ],
)
def test_a_slider_changes_the_picture_and_all_is_large_and_in_view(page, site, number, label, stop, picture, answer):
    open_lesson(page, site, number)
    wait_for_change(page, picture, None)
    before = layer(page, picture)
    drag(page, label, stop)
    wait_for_change(page, picture, before)
    expect(said(page)).to_contain_text(answer)
    assert page.locator(".said, .setup, .title, .takeaway, .bk-slider-title").evaluate_all(SMALLEST_LETTERS) >= 20
    for part in (".said", ".takeaway"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
