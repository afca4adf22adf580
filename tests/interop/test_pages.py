"""The pages in a headless browser. Needs the playwright package, and Chromium or Chrome on the path."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[2]
JOSTLE = os.environ.get("JOSTLE", ROOT / "target" / "debug" / "jostle")
TITLE = "</title><script>document.title = 'taken'</script>"
NAME = "</script><img src=x onerror=alert(1)>"

CASE = f"""
title = "{TITLE}"
box = {{ size = ["14 um", "10 um", "12 um"], y = "wall" }}
fluid = {{ viscosity = "1 mPa s", density = "1 g/cm^3", temperature = "300 K", body_force = ["2e3 N/m^3", 0, 0] }}
particles."{NAME}" = {{ radius = "0.3 um", count = 40 }}
stokes = {{ time_step = "0.1 ms", cells = [14, 10, 12] }}
navier-stokes = {{ time_step = "0.05 ms", cells = [14, 10, 12] }}
run.duration = "4 ms"
output = {{ every = "0.2 ms", fields = true }}
measure.flow = true
"""


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])))
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)


@pytest.fixture
def visit(browser, tmp_path):
    """Runs a command, and opens its report. Afterwards nothing may have gone wrong, or left the page."""
    page, troubles = browser.new_page(viewport={"width": 1240, "height": 900}, offline=True), []
    page.on("console", lambda message: troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(str(error)))
    page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
    report = tmp_path / "out" / "report.html"
    page.on("request", lambda to: to.url.startswith(("data:", report.as_uri())) or troubles.append(to.url))
    (tmp_path / "case.toml").write_text(CASE)

    def opened(command, *settings, case="case.toml"):
        arguments = [JOSTLE, command, case, "--out=out", *(f"--set={each}" for each in settings)]
        subprocess.run(arguments, cwd=tmp_path, check=True, capture_output=True)
        assert report.stat().st_size < 10_000_000
        page.goto(report.as_uri())
        return page

    yield opened
    assert troubles == []


def changes(page, canvas, action):
    before = page.locator(canvas).evaluate("canvas => canvas.toDataURL()")
    action()
    return page.locator(canvas).evaluate("canvas => canvas.toDataURL()") != before


def test_the_player_can_be_scrubbed_turned_and_played(visit):
    cell = "cells.red={ positions = [['7 um', '5 um', '6 um']], orientations = [[1, 1, 0, 0]] }"
    lattice = "lattice={ spacing = '1 um', time_step = '10 us', reynolds_factor = 100, noise = 'particles' }"
    page, canvas = visit("run", cell, lattice, "run.method=lattice"), ".player canvas"
    assert page.title() == TITLE and NAME in page.inner_text("body")
    assert changes(page, canvas, lambda: page.locator(".player input").fill("20"))
    assert page.inner_text(".player output") == "t = 4 ms"
    ends = {"source_position": {"x": 300, "y": 200}, "target_position": {"x": 380, "y": 240}}
    assert changes(page, canvas, lambda: page.drag_and_drop(canvas, canvas, **ends))
    assert changes(page, canvas, lambda: page.press(canvas, "ArrowLeft"))
    page.click(".player button")
    page.locator(".player output", has_not_text="t = 4 ms").wait_for()


def test_any_plane_of_any_field_can_be_chosen(visit):
    page, canvas = visit("run"), ".slices canvas"
    assert changes(page, canvas, lambda: page.locator(".slices input").fill("0"))
    assert page.inner_text(".slices output") == "y = 0.5 um"
    assert changes(page, canvas, lambda: page.get_by_label("Axis").select_option("across x"))
    assert changes(page, canvas, lambda: page.get_by_label("Field", exact=True).select_option("Pressure"))


def test_a_large_run_is_thinned(visit):
    many = "particles.many={ radius = '30 nm', count = 24000 }"
    page = visit("run", many, "output={ every_steps = 1, fields = false }", "run.steps=120")
    shown, every = (int(word) for word in page.inner_text(".player p").split()[-6:-3:2])
    assert 10 < shown < every == 121


@pytest.mark.parametrize("command", ["run", "compare"])
def test_sweeps_and_comparisons_have_plots_with_units(visit, command):
    page = visit(command, "sweep={ fluid.viscosity = ['1 cP', '2 cP', '4 cP'], replicas = 2 }")
    labels = [text.strip() for text in page.locator("svg text").all_text_contents()]
    assert page.title() == TITLE and "fluid.viscosity (mPa s)" in labels and f"{NAME}.diffusion (µm²/s)" in labels
