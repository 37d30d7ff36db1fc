"""In Chromium, on Berkeley: from an edit in the app to the new times, and frames while panning."""

import gc
import shutil
import statistics
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

import evacsim as ev
from benchmarks.common import Targets, data
from tests.app.serving import opened, serving

ROUNDS = 3
FRAMES = 90
# Notes when the times go out of date, when they are back, and when the playback is.
CLOCKS = """() => {
  const watch = (id, isWaiting, name) => new MutationObserver(([{ target }]) => {
    if (!isWaiting(target)) window.took[name] ??= (performance.now() - window.took.start) / 1000;
    else window.took.start ??= performance.now();
  }).observe(document.getElementById(id), { attributeFilter: ["aria-busy", "class"] });
  watch("answer", (answer) => answer.ariaBusy === "true", "times");
  watch("player", (player) => player.classList.contains("is-behind"), "playback");
}"""
PANNING = """async (frames) => {
  const [map, start] = [document.querySelector(".map"), performance.now()];
  for (let frame = 0; frame < frames; frame++) {
    const clientX = 500 + 300 * Math.sin((2 * Math.PI * frame) / frames);
    map.dispatchEvent(new PointerEvent("pointermove", { pointerId: 1, clientX, clientY: 400 }));
    await new Promise(requestAnimationFrame);
  }
  return (1000 * frames) / (performance.now() - start);
}"""


def settle(page: Page) -> None:
    page.wait_for_selector("#player:not(.is-behind) .map", timeout=120_000)


def edits_of(page: Page) -> dict[str, Callable[[], object]]:
    def click(right: float, down: float) -> None:
        box = page.locator(".map").first.bounding_box()
        assert box
        page.mouse.click(box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down)

    def with_tool(key: str, *places: tuple[float, float]) -> None:
        page.locator(".map").first.press(key)
        for place in places:
            click(*place)

    def type_in(selector: str, number: str) -> None:
        page.locator(selector).first.fill(number)
        page.keyboard.press("Enter")

    corners = ((-130, -150), (200, -150), (200, 170), (-130, 170), (-130, -150))
    return {
        "vehicles": lambda: type_in("#vehicles", "50000"),
        "a closure": lambda: (with_tool("1", (0, 0)), page.click("#road .main")),
        "lanes": lambda: (with_tool("1", (0, 0)), type_in("#road input", "4")),
        "a zone": lambda: with_tool("2", *corners),
        "an exit": lambda: with_tool("3", (150, 100)),
        "a crew": lambda: with_tool("5", (0, 0)),
        "a fire": lambda: with_tool("6", (250, -150)),
    }


def measure(page: Page, targets: Targets) -> None:
    settle(page)
    page.evaluate("window.took = {}")
    page.evaluate(CLOCKS)
    page.mouse.move(500, 400)
    page.mouse.down()
    rate = statistics.median(page.evaluate(PANNING, FRAMES) for _ in range(ROUNDS))
    page.mouse.up()
    page.locator(".map").first.press("0")
    slowest = 0.0
    for name, edit in edits_of(page).items():
        rounds = []
        for _ in range(ROUNDS):
            page.evaluate("window.took = {}")
            start = time.process_time()
            edit()
            page.wait_for_function("() => window.took.times")
            work = time.process_time() - start
            settle(page)
            rounds.append(page.evaluate("window.took") | {"work": work})
            page.click("#undo", timeout=5000)  # which is disabled if the edit was refused
            settle(page)
        times, playback, work = (
            statistics.median(each[key] for each in rounds) for key in ("times", "playback", "work")
        )
        print(f"{name}: times in {times:.2f} s ({work:.2f} s of CPU), playback in {playback:.2f} s")
        slowest = max(slowest, times)
    targets.at_most("From the slowest kind of edit to the new times, seconds", slowest, 1)
    targets.at_least("Frames a second while panning the whole city", rate, 30)


def main() -> bool:
    """Print the figures and say whether a target was missed."""
    targets, case = Targets(), data("cases/berkeley")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    warnings.simplefilter("ignore", ev.InputWarning)
    with (
        tempfile.TemporaryDirectory() as scratch,
        serving(opened(case, Path(scratch))) as address,
        sync_playwright() as playwright,
    ):
        gc.freeze()  # as the command does
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1366, "height": 768}, bypass_csp=True)
        page.goto(address)
        measure(page, targets)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
