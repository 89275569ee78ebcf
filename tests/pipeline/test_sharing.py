import numpy as np
import pandas as pd
import pytest

import trackhmm
from trackhmm.pipeline import sharing


def test_a_part_holds_whole_tracks_and_is_never_empty(monkeypatch):
    monkeypatch.setattr(sharing, "RECORDS_PER_PART", 10)
    assert sharing.part_numbers([0, 4, 6, 1, 30, 5, 20, 0]) == [0, 0, 0, 1, 2, 3, 4, 4]


@pytest.mark.filterwarnings("ignore::trackhmm.TrackHMMWarning")
@pytest.mark.parametrize("order", ["track", "time"])
def test_rows_keep_their_place_and_their_numbers_whatever_the_parts(monkeypatch, order):
    birds = pd.DataFrame(trackhmm.simulate(tracks=4, fixes=800, seed=1))
    birds = birds[["track", "time", "lon", "lat", "true_behaviour"]].sort_values([order, "time"])
    birds.loc[birds["track"] == birds["track"].unique()[1], "lon"] = np.nan
    options = {"home": f"{birds['lon'].iloc[0]},{birds['lat'].iloc[0]}"}
    whole = trackhmm.fit(birds, 3, known="true_behaviour", **options).label(birds)
    monkeypatch.setattr(sharing, "RECORDS_PER_PART", 1000)
    in_parts = trackhmm.fit(birds, 3, known="true_behaviour", **options).label(birds)
    pd.testing.assert_frame_equal(pd.DataFrame(in_parts), pd.DataFrame(whole), atol=1e-7)
