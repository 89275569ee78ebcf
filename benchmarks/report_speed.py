"""The size of the report of a million fixes, and how quickly it answers in Chromium with no GPU.

Usage: python benchmarks/report_speed.py
"""

import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import trackhmm

QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def timed(page, name, action):
    started = time.perf_counter()
    action()
    page.evaluate(PAINTED)
    print(f"  {name}: {time.perf_counter() - started:.2f} s")


def measure(page, path):
    timed(page, "open", lambda: page.goto(path.as_uri()))
    timed(page, "point", lambda: page.hover("#map canvas"))
    timed(page, "zoom", lambda: page.click("#map .zoom-in"))
    timed(page, "spot check", lambda: page.keyboard.press("n"))
    timed(page, "answer it", lambda: page.keyboard.press("1"))
    timed(page, "skip the next", lambda: page.keyboard.press("n"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        birds = trackhmm.simulate(tracks=20, fixes=50_000)
        # Norway's fjords are about as much coast as a report can have.
        off_norway = birds.assign(lon=birds["lon"] + 83, lat=birds["lat"] + 74)
        for name, fixes, known in (
            ("No labels", birds, None),
            ("All labelled, off Norway", off_norway, "true_behaviour"),
        ):
            path = Path(folder, "report.html")
            trackhmm.fit(fixes, 3, known=known).report(fixes, path, known=known)
            print(f"{name}: {path.stat().st_size / 1e6:.1f} MB")
            measure(browser.new_context(offline=True).new_page(), path)
