"""The report, driven in headless Chromium with no network."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from pyproj import Geod

import trackhmm

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
TWO_FRAMES = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
COUNT_COLOURS = """(canvas, colours) => {
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
  const counts = colours.map(() => 0);
  for (let i = 0; i < data.length; i += 4) {
    const colour = colours.indexOf((data[i] << 16) | (data[i + 1] << 8) | data[i + 2]);
    if (colour >= 0) counts[colour]++;
  }
  return counts;
}"""


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open a file. The test fails if the page ever asks for another, or logs anything."""
    context = browser.new_context(offline=True, viewport={"width": 1200, "height": 1300})
    page, complaints = context.new_page(), []

    def open_file(path):
        page.on("request", lambda sent: sent.url == path.as_uri() or complaints.append(sent.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.goto(path.as_uri())
        page.evaluate(TWO_FRAMES)
        return page

    yield open_file
    context.close()
    assert complaints == []


@pytest.fixture(scope="module")
def bird_report(bird_model, faulty_birds, tmp_path_factory):
    bird_model.report(faulty_birds, path := tmp_path_factory.mktemp("report") / "birds.html")
    return path


@pytest.fixture
def page(visit, bird_report):
    return visit(bird_report)


def painted(page, viewer):
    page.evaluate(TWO_FRAMES)
    colours = [0x0072B2, 0xE69F00, 0x009E73]
    return page.locator(f"#{viewer} canvas").evaluate(COUNT_COLOURS, colours)


def metres_per_pixel(page):
    page.evaluate(TWO_FRAMES)
    length, unit = page.inner_text("#scale").split()
    return (
        float(length) * {"m": 1, "km": 1000}[unit] / page.locator("#scale").bounding_box()["width"]
    )


def point_at_time(page, track, row):
    """Hover over a fix in the timeline, and return the pixel at which the map rings it."""
    time, root_speed = track["time"][row].timestamp() * 1000, np.sqrt(track["speed_ms"][row])
    x, y = page.evaluate(f"[timeline.screenX({time}), timeline.screenY({root_speed})]")
    page.hover("#timeline canvas", position={"x": x, "y": y})
    ring = page.locator("#map .marker").bounding_box()
    return np.array([ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2])


def outstanding_fixes(birds):
    """A track, and its fastest step in each half, which no other dot can hide."""
    track = birds[birds["track"] == "seabird_1"]
    return track, track["speed_ms"][:700].idxmax(), track["speed_ms"][800:].idxmax()


def test_everything_is_drawn(page):
    assert min(painted(page, "map")) > 20
    assert min(painted(page, "timeline")) > 20
    widths = page.locator("img").evaluate_all("(all) => all.map((one) => one.naturalWidth)")
    assert len(widths) == 9
    assert min(widths) > 0


def test_hover_describes_the_fix_in_both_views(page, birds):
    track, row, _ = outstanding_fixes(birds)
    on_map, fix = point_at_time(page, track, row), track.loc[row]
    described = page.inner_text("#tooltip")
    place = f"{-fix['lat']:.4f}"[:-1], f"{-fix['lon']:.4f}"[:-1]
    for fact in (
        "flying",
        "seabird_1",
        f"{fix['time']:%F %T}",
        f"{fix['speed_ms']:.2f} m/s",
        *place,
    ):
        assert fact in described
    page.mouse.move(0, 0)
    expect(page.locator("#tooltip")).to_be_hidden()
    page.mouse.move(*on_map)
    assert page.inner_text("#tooltip") == described


def test_scale_bar_is_true_and_north_is_up(page, birds):
    track, *rows = outstanding_fixes(birds)
    first, second = (point_at_time(page, track, row) for row in rows)
    bearing, _, metres = Geod(ellps="WGS84").inv(*track.loc[rows, ["lon", "lat"]].to_numpy().flat)
    right, down = second - first
    assert np.hypot(right, down) * metres_per_pixel(page) == pytest.approx(metres, rel=0.02)
    assert np.degrees(np.arctan2(right, -down)) == pytest.approx(bearing, abs=1)


def test_zoom_keeps_the_place_under_the_pointer_and_drag_moves_it(page, birds):
    track, row, _ = outstanding_fixes(birds)
    whole, place = metres_per_pixel(page), point_at_time(page, track, row)
    page.mouse.move(*place)
    page.mouse.wheel(0, -300)
    expect(page.locator("#tooltip")).to_be_hidden()
    assert metres_per_pixel(page) < whole / 2
    page.mouse.down()
    page.mouse.move(*(place + 20))
    page.mouse.up()
    np.testing.assert_allclose(point_at_time(page, track, row), place + 20, atol=3)
    page.click("#map .reset")
    page.click("#map .zoom-in")
    assert metres_per_pixel(page) == pytest.approx(whole / 2, rel=0.01)


def test_choosing_a_track_changes_map_timeline_and_budget(page, birds):
    def hours():
        return [float(cell) for cell in page.locator("#budget td:nth-child(4)").all_inner_texts()]

    assert hours() == pytest.approx(trackhmm.budget(birds)["hours"].tolist(), abs=0.006)
    before = painted(page, "map"), painted(page, "timeline")
    page.select_option("#track", label="seabird_2")
    own = trackhmm.budget(birds[birds["track"] == "seabird_2"])
    assert hours() == pytest.approx(own["hours"].tolist(), abs=0.006)
    assert painted(page, "map") != before[0]
    assert painted(page, "timeline") != before[1]
    assert page.inner_text("#timeline-track") == "seabird_2"


def test_a_click_chooses_a_track_and_a_tick_hides_a_behaviour(page, birds):
    page.mouse.click(*point_at_time(page, *outstanding_fixes(birds)[:2]))
    expect(page.locator("#track")).to_have_value("seabird_1")
    page.get_by_label("flying").uncheck()
    assert [count > 0 for count in painted(page, "map")] == [True, True, False]


def test_the_command_keeps_text_as_text(visit, command, simulated_birds, awkward_text, tmp_path):
    birds = simulated_birds.astype({"track": str}).replace({"seabird_1": awkward_text})
    # Moved to straddle 180°.
    birds["lon"] = (birds["lon"] - birds["lon"].median()) % 360 - 180
    birds.to_parquet(source := tmp_path / "in.parquet")
    outputs = "-o", tmp_path / "out.csv", "--report", tmp_path / "out.html"
    assert command("label", source, "--names", f"a,a,{awkward_text}", *outputs).exit_code == 0
    page = visit(tmp_path / "out.html")
    assert page.locator("#bold").count() == 0
    assert page.locator("#track option").all_inner_texts()[1] == awkward_text
    assert page.locator("#budget td:first-child").all_inner_texts() == ["a", awkward_text]
    assert page.locator("img").evaluate_all("(all) => all.every((one) => one.naturalWidth)")
    assert metres_per_pixel(page) < 1000
