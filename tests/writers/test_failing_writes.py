"""A file is written whole or not at all, and a failure gives one message."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pytest

import trackhmm

resource = pytest.importorskip("resource", reason="it stands in for a full disk")


@contextmanager
def room_for(n_bytes):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def run(*arguments, **how):
    command = [sys.executable, "-m", "trackhmm", *map(str, arguments)]
    return subprocess.run(command, stderr=subprocess.PIPE, check=False, **how)


@pytest.mark.parametrize("extension", ["csv", "parquet", "gpkg", "geojson", "gpx", "kml", "nc"])
def test_a_disk_that_fills_leaves_the_old_file(birds, bird_model, tmp_path, extension):
    path = tmp_path / f"out.{extension}"
    write = bird_model.save if extension == "nc" else lambda to: trackhmm.export(birds[30:900], to)
    write(path)
    size = path.stat().st_size
    path.write_text("old")
    for room in (100, size // 2, size - 20_000, size - 5000, size - 4):
        with pytest.raises(trackhmm.InputError, match="Can't write"), room_for(max(room, 100)):
            write(path)
        assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_a_replaced_file_keeps_its_mode_and_its_link(walk, tmp_path):
    real, link = tmp_path / "private", tmp_path / "link.gpkg"
    real.touch(0o600)
    link.symlink_to(real)
    trackhmm.export(walk, link)
    assert (link.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o600)
    assert len(gpd.read_file(link, layer="fixes")) == len(walk)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("extension", ["csv", "parquet", "gpkg"])
def test_a_name_in_latin_1_is_just_a_name(command, tmp_path, extension):
    path = tmp_path / os.fsdecode(b"\xe9t\xe9." + extension.encode())
    assert command("simulate", "--fixes", 20, "-o", path).exit_code == 0
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no full device")
def test_full_standard_output_gives_one_message():
    with Path("/dev/full").open("wb") as full:
        result = run("simulate", "--fixes", 5, "-o", "-", stdout=full)
    [message] = result.stderr.splitlines()
    assert message.startswith(b"Error: Can't write to standard output")
    assert result.returncode == 1


def test_redirected_output_is_utf_8_whatever_the_locale(bird_model, tmp_path):
    bird_model.renamed(["отдых", "корм", "полёт"]).save(tmp_path / "m.nc")
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert (
        "полёт"
        in run("show", tmp_path / "m.nc", stdout=subprocess.PIPE, env=windows).stdout.decode()
    )


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_while_writing_leaves_nothing(tmp_path, number):
    script = f"""
import signal, trackhmm.writers, trackhmm.__main__
def interrupted(table, stream):
    stream.write(b"track,")
    signal.raise_signal({number})
signal.signal({number}, signal.default_int_handler if {number} == signal.SIGINT else signal.SIG_DFL)
trackhmm.writers.write_csv = interrupted
trackhmm.__main__.run()
"""
    arguments = [sys.executable, "-c", script, "simulate", "--fixes", "5", "-o", tmp_path / "o.csv"]
    result = subprocess.run(arguments, capture_output=True, check=False)
    assert (result.returncode, result.stderr.strip()) == (1, b"Aborted!")
    assert not list(tmp_path.iterdir())


def test_a_damaged_cache_is_compiled_again(tmp_path):
    script = tmp_path / "kernel.py"
    script.write_text("from trackhmm.compiled import compiled\nprint(compiled(lambda x: 2 * x)(4))")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert subprocess.check_output([sys.executable, script], env=environment) == b"8\n"
    [index] = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert subprocess.check_output([sys.executable, script], env=environment) == b"8\n"
    assert index.stat().st_size
