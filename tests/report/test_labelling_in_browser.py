"""Answering spot checks and marking stretches in the report, and fitting again with them."""

import io
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

import trackhmm

pytestmark = pytest.mark.usefixtures("without_pictures")


def drag_over(page, fixes, viewer="timeline"):
    """From the first of some fixes to the last, by way of the others."""
    page.locator(f"#{viewer}").scroll_into_view_if_needed()
    corner = page.locator(f"#{viewer} canvas").bounding_box()
    for number, fix in enumerate(fixes.itertuples()):
        place = f"[timeline.screenX({fix.time.timestamp() * 1000}), 80]"
        if viewer == "map":
            place = f"[map.screenX({fix.lon}), map.screenY(northing({fix.lat}))]"
        x, y = page.evaluate(place)
        page.mouse.move(corner["x"] + x, corner["y"] + y)
        if not number:
            page.mouse.down()
    page.mouse.up()


def type_label(page, text):
    page.fill("#typed", text)
    page.press("#typed", "Enter")


def marks_of(page):
    return page.evaluate(
        "marks.all().map((m) => [m.track.name, (m.end - m.start) / 6e4, m.behaviour])"
    )


def download(page):
    with page.expect_download() as started:
        page.click("#download")
    started.value.save_as(started.value.suggested_filename)
    return Path(started.value.suggested_filename)


def words_in_a_shell(line):
    script = f"trackhmm() {{ printf '%s\\0' \"$@\"; }}; {line}"
    return subprocess.check_output(["sh", "-c", script]).decode().split("\0")[:-1]


@pytest.fixture
def short_birds(simulated_birds, tmp_path, monkeypatch):
    """Few enough fixes that each has pixels of its own in the timeline."""
    monkeypatch.chdir(tmp_path)
    birds = simulated_birds.astype({"track": str}).groupby("track").head(400)
    return birds.reset_index(drop=True)


def test_marks_go_round_to_a_new_fit(visit, command, short_birds, awkward_text):
    birds = short_birds.replace({"track": {"seabird_1": "=A1"}})
    birds.drop(columns="true_behaviour").to_parquet("my birds.parquet")
    outputs = "-o", "out.csv", "--report", "out.html", "--max-speed", 40, "--tz", "Asia/Tokyo"
    assert command("label", "my birds.parquet", *outputs).exit_code == 0
    page = visit(Path("out.html").resolve())
    names = {"resting": "</script>", "foraging": "=1+1", "flying": f"{awkward_text}; 'x', 2"}
    marked = pd.Series(None, birds.index, object)
    bout = birds[["track", "true_behaviour"]].ne(birds[["track", "true_behaviour"]].shift())
    for _, fixes in birds.groupby(bout.any(axis=1).cumsum()):
        if len(fixes) > 30 and marked.notna().sum() < 400:
            page.select_option("#track", label=fixes["track"].iloc[0])
            drag_over(page, fixes.iloc[[3, -4]])
            type_label(page, name := names[fixes["true_behaviour"].iloc[0]])
            marked[fixes.index[3:-3]] = name
    assert set(marked.dropna()) == set(names.values())
    assert "'=1+1" in download(page).read_text(encoding="utf-8")

    again = words_in_a_shell(page.inner_text("#command"))
    assert again[-4:] == ["--states", "3", "--labels", "my birds-labels.csv"]
    result = command(*again)
    assert (result.exit_code, "Warning: my birds-labels" in result.stderr) == (0, False)
    labelled = trackhmm.read_labelled("out-2.csv")
    sound = labelled["flag"] == ""
    assert labelled["known_behaviour"].fillna("").tolist() == marked.fillna("").tolist()
    assert (labelled["behaviour"] == marked)[marked.notna() & sound].all()
    assert (labelled["behaviour"] == birds["true_behaviour"].astype(str).map(names)).mean() > 0.9

    # The new report has them as given labels, which can be added to.
    before = marks_of(page)
    page = visit(Path("out-2.html").resolve())
    assert (marks_of(page), page.is_disabled("#undo")) == (before, True)
    assert page.locator("#bold").count() == 0
    assert set(page.locator("#offered button").all_inner_texts()) == set(names.values())
    page.click("#next")
    page.keyboard.press("1")
    assert len(pd.read_csv(download(page))) == len(before) + 1


@pytest.fixture
def page(visit, bird_model, short_birds, tmp_path):
    bird_model.report(short_birds, tmp_path / "birds.html")
    return visit(tmp_path / "birds.html")


def test_marks_are_edited_undone_and_kept_over_a_reload(page, short_birds):
    drag_over(page, short_birds.iloc[[100, 199]])
    page.click("#offered >> text=resting")
    drag_over(page, short_birds.iloc[[149, 140]])
    page.click("#erase")
    assert marks_of(page) == [["seabird_1", 40, "resting"], ["seabird_1", 50, "resting"]]
    page.click("summary:has(#mark-count)")
    start, _, behaviour = page.locator("#marks tbody tr >> nth=0 >> input").all()
    for field, text in ((start, f"{short_birds['time'][110]:%F %T}"), (behaviour, "on nest")):
        field.fill(text)
        field.press("Enter")
    page.click("#marks tbody tr >> nth=1 >> text=Delete")
    page.reload()
    assert marks_of(page) == [["seabird_1", 30, "on nest"]]
    for _ in range(4):
        page.click("#undo")
    assert marks_of(page) == [["seabird_1", 100, "resting"]]
    page.click("#redo")
    assert len(marks_of(page)) == 2


def test_the_keyboard_is_enough(page):
    page.focus("#timeline canvas")
    for key in ["Home", "ArrowRight", *["Shift+ArrowRight"] * 4, "3"]:
        page.keyboard.press(key)
    assert marks_of(page) == [["seabird_1", 5, "flying"]]
    page.keyboard.press("End")
    page.keyboard.type("tNA\n")
    assert "no label" in page.evaluate("byId('typed').validationMessage")
    page.keyboard.type("P\n")
    assert sorted(mark[2] for mark in marks_of(page)) == ["NAP", "flying"]
    page.keyboard.press("Control+z")
    page.keyboard.type("n" + "1" * 300)
    assert page.evaluate("marks.answered().length") == 300
    expect(page.locator("#status")).to_contain_text("That was the last spot check")


def truth_asked(page, truth):
    track, start = page.evaluate("[asked.trackName, asked.start]")
    return truth[track, pd.Timestamp(start, unit="ms", tz="UTC")]


def answer_checks(page, truth, keys, count):
    """As someone who knows the `truth`. Every seventh is skipped."""
    for number in range(count):
        page.keyboard.press("n" if number % 7 == 3 else keys[truth_asked(page, truth)])


def shares_shown(page):
    return pd.DataFrame(page.evaluate("correctedShares()")).set_index("name").sort_index()


def shares_written(said):
    table = pd.read_csv(io.StringIO(said.stdout)).set_index("behaviour").sort_index()
    return table.filter(like="corrected").set_axis(["share", "low", "high"], axis=1)


def test_spot_checks_go_round_to_better_labels_and_a_true_budget(
    visit, command, simulated_birds, tmp_path, monkeypatch
):
    """Two states merge two of three behaviours, which the answers then tell apart."""
    monkeypatch.chdir(tmp_path)
    truth = simulated_birds.set_index(["track", "time"])["true_behaviour"].astype(str)
    simulated_birds.drop(columns="true_behaviour").to_csv("birds.csv", index=False)
    command("label", "birds.csv", "--states", 2, "-o", "out.csv", "--report", "out.html")
    first = Path("out.csv").read_bytes()
    page = visit(Path("out.html").resolve())
    for place, name in enumerate(["resting", "flying"]):
        page.fill(f".state-name >> nth={place}", name)
        page.press(f".state-name >> nth={place}", "Enter")
    page.click("#next")
    while truth_asked(page, truth) != "foraging":
        answer_checks(page, truth, {"resting": "1", "flying": "2"}, 1)
    page.keyboard.type("tforaging\n")
    assert "You said foraging, and the model" in page.inner_text("#status")
    keys, widths = {"resting": "1", "flying": "2", "foraging": "3"}, []
    for count in (20, 80):
        answer_checks(page, truth, keys, count)
        widths.append((shares_shown(page)["high"] - shares_shown(page)["low"]).max())
    assert widths[1] < 0.7 * widths[0]
    assert "corrected from spot checks" in page.inner_text("#methods")

    for name in ("birds-labels.csv", "birds-labels-2.csv"):
        assert download(page).name == name
        label, budget = map(words_in_a_shell, page.inner_text("#command").splitlines())
        assert command(*label).exit_code == 0
        written = shares_written(command(*budget))
        pd.testing.assert_frame_equal(written, shares_shown(page), check_names=False, atol=1e-6)
        true = truth.value_counts(normalize=True).sort_index()
        assert true.between(written["low"], written["high"]).all()
        labelled = trackhmm.read_labelled(label[label.index("-o") + 1])
        assert (labelled["behaviour"].to_numpy() == truth.to_numpy()).mean() > 0.95
        # The next report has these answers, and adds a sample of its own to them.
        page = visit(Path(label[label.index("--report") + 1]).resolve())
        pd.testing.assert_frame_equal(written, shares_shown(page), check_names=False, atol=1e-6)
        page.click("#next")
        answer_checks(page, truth, {"resting": "1", "foraging": "2", "flying": "3"}, 15)
    assert Path("out.csv").read_bytes() == first


def test_the_models_answer_is_hidden_until_the_users_is_given(page):
    def shows_behaviours():
        page.evaluate("new Promise(requestAnimationFrame)")
        return page.evaluate(
            """[map, timeline].map(({ canvas }) => {
              const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
              copy.drawImage(canvas, 0, 0);
              const bytes = copy.getImageData(0, 0, canvas.width, canvas.height).data;
              const opaque = (hex) => +`0xff${hex.slice(1).match(/../g).reverse().join("")}`;
              const pixels = new Uint32Array(bytes.buffer);
              return behaviours.some(({ colour }) => pixels.includes(opaque(colour)));
            })"""
        )

    assert shows_behaviours() == [True, True]
    page.click("#next")
    page.focus("#timeline canvas")
    page.keyboard.press("ArrowLeft")
    assert shows_behaviours() == [False, False]
    assert "probability" not in page.evaluate("describeFix(asked.fix)")
    page.keyboard.press("1")
    page.keyboard.press("Control+z")
    assert page.inner_text("#status").startswith("Check 1:")
    page.keyboard.press("Escape")
    assert shows_behaviours() == [True, True]


def test_night_is_when_the_sun_is_down(page):
    """In Tromsø the sun never sets at midsummer, and never rises at midwinter."""
    height = """([time, lon, lat]) => {
      [fixes.lon[0], fixes.lat[0]] = [lon, lat];
      return Math.asin(sunHeight(Date.parse(time), 0)) * RADIAN;
    }"""
    assert page.evaluate(height, ["2024-06-20T22:46Z", 18.96, 69.65]) == pytest.approx(
        69.65 + 23.44 - 90, abs=0.2
    )
    assert page.evaluate(height, ["2024-12-21T10:42Z", 18.96, 69.65]) == pytest.approx(
        90 - 69.65 - 23.44, abs=0.2
    )
    assert page.evaluate(height, ["2024-03-20T06:07Z", 0, 0]) == pytest.approx(0, abs=0.5)


def test_a_drag_along_the_track_selects_it_in_the_timeline_too(page, short_birds):
    second = short_birds[short_birds["track"] == "seabird_2"]
    flight = second.loc[second["true_behaviour"].eq("flying").rolling(8).sum().idxmax() - 7 :][:8]
    page.click("#map .selects")
    drag_over(page, flight[1:], "map")
    assert f"7 min of seabird_2 from {flight['time'].iloc[1]:%F %T}" in page.inner_text("#status")
    assert page.inner_text("#timeline-track") == "seabird_2"
    assert page.evaluate("holds(timeline.inSight(), selection.start)")


def test_the_python_that_is_shown_applies_names_and_labels(page, bird_model, short_birds):
    page.fill(".state-name >> nth=1", 'a "dive"')
    page.press(".state-name >> nth=1", "Enter")
    assert page.locator("#budget td:first-child").all_inner_texts()[1] == 'a "dive"'
    names = {"trackhmm": trackhmm, "model": bird_model, "fixes": short_birds}
    exec(page.inner_text("#command"), names)
    assert names["model"].names_ == ("resting", 'a "dive"', "flying")
    # One stretch of flight is labelled, and the other two behaviours keep their names.
    flight = short_birds["true_behaviour"].eq("flying").rolling(20).sum()[:400].idxmax()
    drag_over(page, short_birds.iloc[[flight - 15, flight - 2]])
    page.keyboard.press("3")
    download(page)
    exec(page.inner_text("#command"), names)
    assert names["model"].names_ == ("resting", 'a "dive"', "flying")


def test_a_saved_model_is_named_without_fitting_again(visit, command, bird_model, short_birds):
    short_birds.to_csv("birds.csv", index=False)
    bird_model.save("m.nc")
    short_birds.groupby("track").head(1).to_csv("n.csv", index=False)
    line = "label birds.csv -o out.csv --report out.html --home n.csv --viterbi --model m.nc"
    assert command(*line.split()).exit_code == 0
    page = visit(Path("out.html").resolve())
    shown = shlex.split(page.inner_text("#command"))
    assert shown == [
        "trackhmm",
        *line.replace("out.", "out-2.").split(),
        "--names",
        "resting,foraging,flying",
    ]
    page.select_option("#trip", index=1)
    assert page.locator("#trip option").count() == 1 + len(
        trackhmm.trips(trackhmm.read_labelled("out.csv"))
    )
