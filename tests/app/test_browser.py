"""The app, driven in a real browser on a laptop's screen."""

import json
import shlex
import threading

import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

import evacsim as ev
from evacsim.app.finding import Finding
from evacsim.cli.main import app
from evacsim.support.units import clock
from tests.app.serving import EAST, HOSTILE, NORTH, serving
from tests.viz.test_page import browser  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::evacsim.InputWarning")
PATIENCE = 120_000  # milliseconds, which covers compiling
expect.set_options(timeout=PATIENCE)


@pytest.fixture
def page(browser, bare):  # noqa: F811
    """The test fails if a script does, or if anything is fetched from elsewhere."""
    page, faults = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.set_default_timeout(PATIENCE)
    with serving(bare) as address:
        root = address.partition("?")[0]
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
        page.on("request", lambda each: root in each.url or faults.append(each.url))
        page.goto(address)
        yield settled(page)
        page.close()
    assert not faults


@pytest.fixture
def patient_search(monkeypatch):
    """The town is so small that its search might end before Stop is pressed, so it waits."""
    watch, stop, stopped = Finding._watch, Finding.stop, threading.Event()

    def watch_and_wait(finding, share, best):
        watch(finding, share, best)
        return best != ev.Plan() and stopped.wait(PATIENCE / 1000) and watch(finding, share, best)

    monkeypatch.setattr(Finding, "_watch", watch_and_wait)
    monkeypatch.setattr(Finding, "stop", lambda finding: stop(finding) or stopped.set())


def settled(page):
    page.wait_for_selector("#player:not(.is-behind) .map")
    page.evaluate("() => new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))")
    return page


def at(page, east, north):
    """Where a place in the town is on screen. The map is 3,400 m each way, with a margin."""
    box = page.locator(".map").first.bounding_box()
    scale = (box["height"] - 2) / 3740
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    return middle[0] + (east - 1300) * scale, middle[1] - (north - 1300) * scale


def draw(page, *corners):
    for corner in (*corners, corners[0]):
        page.mouse.click(*at(page, *corner))
    settled(page)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def type_vehicles(page, count):
    page.get_by_label("Vehicles").fill(str(count))
    press(page, "Enter")


def test_from_a_map_to_saved_files_that_run_to_the_time_shown(page, patient_search):
    draw(page, (1000, 1000), (2000, 1000), (2000, 2000))
    expect(page.locator("#message")).to_contain_text("no junction lies in it")
    expect(page.locator("#finish")).to_be_visible()  # its corners are still there
    press(page, "Escape")
    draw(page, (-520, -520), (700, -520), (700, 700), (-520, 700))
    type_vehicles(page, 6000)
    before = settled(page).inner_text("#time-90")

    page.mouse.click(*at(page, 0, 2000))
    expect(page.locator("#road-name")).to_have_text(HOSTILE)
    press(page, "Enter")
    expect(page.locator("#changes")).to_contain_text(f"Closed: {HOSTILE}")
    closed = settled(page).inner_text("#time-90")
    assert closed > before
    page.reload()
    assert settled(page).inner_text("#time-90") == closed

    page.locator("#crews").fill("4")
    page.get_by_label("How long to search").select_option("600")
    page.get_by_text("Find a plan").click()
    expect(page.locator("#best")).to_contain_text("Best so far")
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#plan")).to_contain_text("Crew")
    assert settled(page).inner_text("#time-90") < closed
    reversals = page.locator("#plan li", has_text="Reversed")
    count = reversals.count()
    reversals.first.get_by_label("Remove").press("Enter")
    expect(reversals).to_have_count(count - 1)

    press(page, "Control+s")
    expect(page.locator("#message")).to_contain_text("Saved as")
    command = shlex.split(page.inner_text("#message-text").partition(": evacsim ")[2])
    times = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)["clearance_s"]
    shown = settled(page).locator("#times strong").all_inner_texts()
    assert shown == [clock(times["90"]), clock(times["100"])]
    assert page.locator("img").count() == 0


def test_the_keyboard_draws_and_undoes_and_a_drag_reverses(page, bare):
    page.locator(".map").first.focus()
    left, down, right, up = (f"Arrow{each}" for each in ("Left", "Down", "Right", "Up"))
    press(page, *[left] * 7, *[down] * 7, "Enter", *[left] * 17, "Enter", *[down] * 14, "Enter")
    press(page, *[right] * 17, "Enter", *[up] * 14, "Enter")
    expect(page.locator("#basis")).to_contain_text("1,000 vehicles, 2 exits")
    press(page, "3")
    settled(page).mouse.click(*at(page, 0, 3000))
    expect(page.locator("#basis")).to_contain_text("1 exit.")
    type_vehicles(page, 7000)
    press(page, "Control+s")
    saved = settled(page).inner_text("#time-90")

    page.get_by_text("Reverse a street").click()
    page.mouse.move(*at(page, 500, 0))
    page.mouse.down()
    page.mouse.move(*at(page, 2900, 0), steps=5)
    page.mouse.up()
    expect(page.locator("#plan")).to_contain_text("Reversed: East Road, going east")
    page.get_by_label("Saved map beside it").check()
    expect(page.locator(".map:visible")).to_have_count(2)
    press(page, "Control+z")
    assert (settled(page).inner_text("#time-90"), page.inner_text("#plan")) == (saved, "")
    press(page, "Control+y")
    expect(page.locator("#plan")).to_contain_text("East Road")

    bare.project.file.write_text("# Somebody's work.")
    press(page, "Control+s")
    page.get_by_text("Overwrite, and keep a copy").click()
    expect(page.locator("#message")).to_contain_text("Saved as")
    with page.expect_download() as download:
        page.get_by_text("Download report").click()
    assert settled(page).inner_text("#time-90") in download.value.path().read_text()


def test_a_late_answer_to_an_earlier_edit_is_never_shown(zoned, page):
    settled(page.reload() and page)
    held = []
    page.route("**/api/answer", lambda route: held.append((route, route.fetch())), times=1)
    type_vehicles(page, 9000)
    while not held:
        expect(page.locator("#answer")).to_have_attribute("aria-busy", "true")
    type_vehicles(page, 10)
    latest = settled(page).inner_text("#time-90")
    route, reply = held[0]
    with page.expect_event("requestfinished"):
        route.fulfill(response=reply)
    assert settled(page).inner_text("#time-90") == latest != reply.json()["now"]["clock"]["90"]


def test_a_double_click_removes_one_entry_and_another_tabs_edit_is_shown(zoned, page):
    for link in (NORTH, EAST):
        zoned.edit("close_road", {"link": link})
    page.evaluate("dispatchEvent(new Event('focus'))")
    entries = page.locator("#changes li")
    expect(entries).to_have_count(2)
    remove = entries.first.get_by_label("Remove")
    remove.dispatch_event("click", {"detail": 1})
    expect(entries).to_have_count(1)
    remove.dispatch_event("click", {"detail": 2})
    expect(settled(page).locator("#changes li")).to_have_count(1)
    assert len(zoned.state.scenario.closures) == 1
