"""Time reading one long GPX track, beside gpxpy.

Usage: python benchmarks/read_gpx.py [--points 500000]
"""

import argparse
import tempfile
import time
from pathlib import Path

import gpxpy
import numpy as np

from trackhmm.options.runs import TrackOptions
from trackhmm.readers import read_records


def write_track(path: Path, n_points: int) -> None:
    """A random walk, laid out as a handheld GPS writes it."""
    rng = np.random.default_rng(0)
    places = np.array([48.3, -4.5]) + rng.normal(0, 1e-4, (n_points, 2)).cumsum(axis=0)
    times = np.datetime64("2024-05-01T00:00:00") + 5 * np.arange(n_points)
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        file.write('<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">\n<trk><trkseg>\n')
        file.writelines(
            f'  <trkpt lat="{lat:.7f}" lon="{lon:.7f}">\n    <ele>{height:.1f}</ele>\n'
            f"    <time>{moment}Z</time>\n  </trkpt>\n"
            for (lat, lon), height, moment in zip(
                places, rng.normal(5, 2, n_points), times, strict=True
            )
        )
        file.write("</trkseg></trk>\n</gpx>\n")


def main() -> None:
    parser = argparse.ArgumentParser(description="Time reading a GPX track, beside gpxpy.")
    parser.add_argument("--points", type=int, default=500_000)
    n_points = parser.parse_args().points
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "track.gpx")
        write_track(path, n_points)

        start = time.perf_counter()
        records = read_records(path, TrackOptions())
        ours = time.perf_counter() - start

        start = time.perf_counter()
        with path.open(encoding="utf-8") as file:
            points = gpxpy.parse(file).tracks[0].segments[0].points
        theirs = time.perf_counter() - start

    np.testing.assert_array_equal(records.lat, [point.latitude for point in points])
    print(f"{n_points:,} points")
    print(f"trackhmm  {ours:6.2f} s")
    print(f"gpxpy     {theirs:6.2f} s  ({theirs / ours:.1f} times as long)")


if __name__ == "__main__":
    main()
