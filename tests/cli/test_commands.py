import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import trackhmm


@pytest.fixture
def birds(simulated_birds, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulated_birds.assign(ring="007").to_csv("birds.csv", index=False)
    return tmp_path / "birds.csv"


def test_label_writes_the_table_of_the_design_and_says_what_it_did(command, birds):
    result = command("label", birds, "--names", "resting,foraging,flying", "-o", "-")
    table = pd.read_csv(io.StringIO(result.stdout), dtype={"ring": str})
    expected = "track time lon lat x y segment speed_ms flag state behaviour p_1 p_2 p_3"
    assert list(table) == [
        *expected.split(),
        "depth",
        "true_behaviour",
        "ring",
        "step_duration_s",
        "step_bearing_deg",
    ]
    assert (table["ring"] == "007").all()
    assert table["time"][0] == "2024-03-04T03:00:00Z"
    assert (table["behaviour"] == table["true_behaviour"]).mean() > 0.97
    for words in ("4,500 records of 3 tracks", "3 too_fast", "Speed limit", "60 s", "mean bout"):
        assert words in result.stderr


def test_fit_then_label_equals_label(command, birds):
    assert command("fit", birds, "--states", 3, "-o", "m.nc").exit_code == 0
    direct = command("label", birds, "--states", 3, "-o", "-").stdout
    assert command("label", birds, "--model", "m.nc", "-o", "-").stdout == direct
    renamed = command("label", birds, "--model", "m.nc", "--names", "a,b,c", "-o", "-").stdout
    assert set(pd.read_csv(io.StringIO(renamed))["behaviour"].dropna()) == {"a", "b", "c"}
    assert (
        "--stream is for fitting"
        in command("label", birds, "--model", "m.nc", "--stream", "depth", "-o", "-").stderr
    )


@pytest.mark.parametrize(
    "choice",
    [
        {"estimator": "spectral", "selection": "pos", "calibration": "jumpmax"},
        {"estimator": "refined", "basis": "trigonometric"},
        {"estimator": "least-squares", "max_dimension": 20},
        {"estimator": "histogram"},
        {"selection": "cross-validation"},
    ],
)
def test_every_estimator_is_reachable_and_recorded(command, birds, simulated_birds, choice):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in choice.items()]
    assert command("fit", birds, "--states", 3, *flags, "-o", "m.nc").exit_code == 0
    model = trackhmm.load("m.nc")
    assert choice.items() <= json.loads(model.to_dataset().attrs["method"]).items()
    assert trackhmm.score(model.label(simulated_birds), "true_behaviour").accuracy > 0.9


def test_the_paper_preset_is_the_published_procedure(command, birds):
    command("fit", birds, "--states", 2, "--preset", "paper", "-o", "m.nc")
    saved = trackhmm.load("m.nc").to_dataset()
    method = json.loads(saved.attrs["method"])
    assert (method["basis"], method["moment_dimension"], method["max_dimension"]) == (
        "trigonometric",
        20,
        300,
    )
    assert json.loads(saved.attrs["rules"])["max_speed"] == 150
    top = trackhmm.read(birds, max_speed=150)["speed_ms"].max()
    assert saved["scale_0"].values.ravel() == pytest.approx([0, top / 0.8, 0, 1])


def test_the_commands_that_question_a_model(command, birds):
    assert "Suggested number of states: 3" in command("states", birds).stdout
    command("fit", birds, "--states", 3, "--covariate", "hour", "-o", "m.nc")
    assert "sin(hour)" in command("show", "m.nc").stdout
    assert "The residuals cast no doubt" in command("check", birds, "--model", "m.nc").stdout
    result = command("intervals", birds, "--model", "m.nc", "--replicates", 20)
    shares = pd.read_csv(io.StringIO(result.stdout)).query("quantity == 'share'")
    truth = pd.read_csv(birds)["true_behaviour"].value_counts(normalize=True)
    assert shares["estimate"].tolist() == pytest.approx(
        truth[["resting", "foraging", "flying"]].tolist(), abs=0.02
    )


def test_score_and_budget_read_a_labelled_file(command, birds, bird_model, simulated_birds):
    command("label", birds, "--names", "resting,foraging,flying", "-o", "out.csv")
    labelled = bird_model.label(simulated_birds)
    expected = trackhmm.score(labelled, "true_behaviour").balanced_accuracy
    assert (
        f"balanced accuracy {expected:.3f}"
        in command("score", "out.csv", "--truth", "true_behaviour").stdout
    )
    table = pd.read_csv(io.StringIO(command("budget", "out.csv", "--by", "track,day").stdout))
    assert table["hours"].sum() == pytest.approx(trackhmm.budget(labelled)["hours"].sum())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("label birds.csv -o birds.csv", "one of the inputs"),
        ("label . -o birds.csv", "one of the inputs"),
        ("label birds.csv -o out.doc", ".csv"),
        ("label birds.csv -o nowhere/out.csv", "no folder nowhere"),
        ("label missing.csv -o out.csv", "missing.csv"),
        ("label birds.csv --states 1 -o out.csv", "from 2 to 8"),
        ("label birds.csv --states 0 -o out.csv", "from 2 to 8"),
        ("label birds.csv --states 3 --names a,b -o out.csv", "one name for each"),
        ("label birds.csv --max-speed 0 -o out.csv", "--max-speed"),
        ("label birds.csv --crs nonsense -o out.csv", "--crs"),
        ("label birds.csv --estimator magic -o out.csv", "streams"),
        ("label birds.csv --stream true_behaviour -o out.csv", "can't be a stream"),
        ("label birds.csv --model birds.csv -o out.csv", "not a trackhmm model"),
        ("label birds.csv --report birds.csv -o out.csv", ".html"),
        ("label birds.csv --stream speed -o out.csv", "--stream speed_input"),
        ("fit birds.csv -o model.csv", ".nc"),
        ("score birds.csv --truth true_behaviour", "trackhmm label"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_no_file(command, birds, arguments, words):
    before = birds.read_bytes()
    result = command(*arguments.split())
    assert result.exit_code == 1
    assert words in result.stderr
    assert list(birds.parent.iterdir()) == [birds]
    assert birds.read_bytes() == before


def test_the_output_is_the_same_whatever_the_threads_zone_and_locale(tmp_path):
    trackhmm.simulate(tracks=4, fixes=40_000).to_parquet(tmp_path / "birds.parquet")

    def output(threads, **environment):
        environment |= dict.fromkeys(
            ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), threads
        )
        arguments = [
            sys.executable,
            "-m",
            "trackhmm",
            "label",
            tmp_path / "birds.parquet",
            "-o",
            "-",
        ]
        return subprocess.run(
            arguments, env=os.environ | environment, capture_output=True, check=True
        ).stdout

    same = output("1", TZ="UTC", LC_ALL="C") == output("3", TZ="Asia/Tokyo", LC_ALL="de_DE.UTF-8")
    assert same


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "numba", "pyarrow"}),
        (["label", "birds.csv", "-o", "out.csv"], {"geopandas", "xarray", "matplotlib"}),
    ],
)
def test_a_command_imports_only_what_it_needs(birds, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "trackhmm", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "click" in imported
    assert not imported & unwanted


def test_statistics_wait_for_verbose(command, birds):
    plain, verbose = (
        command("label", birds, "-o", "out.csv", *more).stderr for more in ([], ["-v"])
    )
    for jargon in ("+proj", "selection", "dimension", "sub-states"):
        assert (jargon in plain, jargon in verbose) == (False, True)
    assert verbose.count("mean bout") == 1
    assert "Next: add --report" in plain
