import json

import pandas as pd
import pytest

import trackhmm

pytestmark = pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")


def test_accuracy_keeps_up_with_movehmm_on_every_set_and_beats_it_on_average(public_tracks):
    scores = []
    for name, facts in json.loads((public_tracks / "labelled/sets.json").read_text()).items():
        fixes = pd.read_csv(public_tracks / f"labelled/{name}.csv.gz", dtype={"track": str})
        # The peers were scored with one row for each instant.
        fixes = fixes.drop_duplicates(["track", "time"])
        fixes["label"] = fixes["label"].replace(facts.get("merge", {}))
        labelled = trackhmm.fit(fixes, facts["states"]).label(fixes)
        scores.append(trackhmm.score(labelled, "label").balanced_accuracy)
        assert scores[-1] > facts["baselines"]["moveHMM"] - 0.02, name
    assert sum(scores) / len(scores) >= 0.865


def test_a_cormorants_flight_is_one_state_apart_from_rest(public_tracks):
    fixes = trackhmm.read(public_tracks / "raw/cormorant_peru_1s.csv")
    labelled = trackhmm.fit(fixes).label(fixes)
    in_flight = labelled["state"] == labelled["state"].max()
    assert in_flight[labelled["speed_ms"] > 8].mean() > 0.98
    assert in_flight[labelled["speed_ms"] < 1].mean() < 0.01
    # Rounded positions make a resting bird alternate between no step and a tiny one.
    assert (labelled["state"].diff() != 0).mean() < 0.06
