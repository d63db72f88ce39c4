"""A run that is stopped takes up its finished blocks, and never those of other work."""

import os
import signal
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import EXAMPLES, small_scene

import sarsim
from processing.core.blocks import checkpoint, fingerprint
from processing.core.blocks.part_file import PartFile

SCENE = small_scene(noise=True, flight={"duration_s": 0.2})
LINE_BYTES = 400 * 8
KILLED_AT_THE_THIRD_BLOCK = """
import os, pathlib, signal, time
from processing.core.blocks.part_file import PartFile
from sarsim.cli import main

store, stored = PartFile.store, []
def store_two(*arguments):
    if len(stored) == 2:
        while next(pathlib.Path().glob(".*.journal")).read_text().count("\\n") < 3:
            time.sleep(0.02)
        os.kill(os.getpid(), signal.SIGKILL)
    stored.append(store(*arguments))
PartFile.store = store_two
main()
"""


class Stores:
    """Notes the blocks that are stored, and can press Ctrl-C."""

    def __init__(self):
        self.places, self.most = [], None

    def interrupt(self, work, after=2):
        self.places, self.most = [], after
        with pytest.raises(KeyboardInterrupt):
            work()
        self.places, self.most = [], None

    @property
    def lines(self):
        return sum(rows.stop - rows.start for *_, rows, _ in self.places)


@pytest.fixture
def stores(monkeypatch, tmp_path):
    stores, store = Stores(), PartFile.store

    def noting(part, place, values):
        if len(stores.places) == stores.most:
            raise KeyboardInterrupt
        stores.places.append(place)
        store(part, place, values)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(PartFile, "store", noting)
    monkeypatch.setattr(checkpoint, "WORTH_KEEPING_S", 0)
    return stores


def simulate(scene=SCENE, lines=16, **options):
    return sarsim.simulate(scene, memory_bytes=lines * LINE_BYTES, output="out.h5", **options)


def names():
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "command",
    [
        ["simulate", EXAMPLES / "custom-radar.toml", "--memory", "500kB"],
        ["focus", "raw.h5", "--range-m", "80:130", "--memory", "1MB", "--calibration", "beta0"],
    ],
    ids=["simulate", "focus"],
)
def test_a_killed_command_resumes_to_the_identical_file(command, run, stores, small_raw, caplog):
    small_raw.save("raw.h5")
    assert run(*command, "-o", "whole.h5")[0] == 0
    every, stores.places = stores.places, []
    script = [sys.executable, "-c", KILLED_AT_THE_THIRD_BLOCK, *command, "-o", "out.h5"]
    assert subprocess.run(script, timeout=300).returncode == -signal.SIGKILL
    assert "out.h5" not in names()
    assert run(*command, "-o", "out.h5")[0] == 0
    assert "Resuming out.h5" in caplog.text and stores.places == every[2:]
    assert Path("out.h5").read_bytes() == Path("whole.h5").read_bytes()
    assert names() == ["out.h5", "raw.h5", "whole.h5"]


def test_a_simulation_resumes_twice_with_other_budgets_and_a_torn_journal(stores, caplog):
    stores.interrupt(lambda: simulate(lines=24))
    assert "24% of out.h5 is kept" in caplog.text
    with next(Path().glob(".*.journal")).open("a") as journal:
        journal.write("[6, 2")
    stores.interrupt(lambda: simulate(lines=32), after=1)
    np.testing.assert_array_equal(simulate(lines=40).samples, sarsim.simulate(SCENE).samples)
    assert stores.lines == 200 - 64 and names() == ["out.h5"]


def test_a_short_run_leaves_nothing(stores, monkeypatch):
    monkeypatch.setattr(checkpoint, "WORTH_KEEPING_S", np.inf)
    stores.interrupt(simulate)
    assert names() == []


@pytest.mark.parametrize("change", ["seed", "engine", "version", "code", "part", "journal"])
def test_stale_or_damaged_blocks_are_made_again(change, stores, monkeypatch):
    stores.interrupt(simulate)
    scene = SCENE.replace(seed=1) if change == "seed" else SCENE
    engine = "exact" if change == "engine" else "fast"
    if change in ("version", "code"):
        name = "sarsim_version" if change == "version" else "source_digest"
        monkeypatch.setattr(fingerprint, name, lambda: "another")
    if change in ("part", "journal"):
        next(Path().glob(f".*.{change}")).write_bytes(b"\xff damaged\n")
    raw = simulate(scene, engine=engine)
    np.testing.assert_array_equal(raw.samples, sarsim.simulate(scene, engine=engine).samples)
    assert stores.lines == 200 and names() == ["out.h5"]


@pytest.mark.parametrize("change", ["window", "file", "array", None])
def test_an_image_resumes_only_from_the_same_input(change, stores, small_raw, caplog):
    small_raw.save("raw.h5")
    raw = "raw.h5" if change == "file" else replace(small_raw, samples=small_raw.samples.copy())
    options = {"memory_bytes": 1e6, "range_m": (80, 130)}
    stores.interrupt(lambda: sarsim.focus(raw, output="out.h5", **options))
    if change == "window":
        options["window"] = "hann"
    elif change == "array":
        raw.samples[0, 500] *= -1
    elif change == "file":
        before = Path(raw).stat()
        with h5py.File(raw, "r+") as file:
            file["samples"][0, 500] *= -1
        os.utime(raw, ns=(before.st_atime_ns, before.st_mtime_ns))
    image = sarsim.focus(raw, output="out.h5", **options)
    np.testing.assert_array_equal(image.pixels, sarsim.focus(raw, **options).pixels)
    assert ("afresh" if change else "Resuming") in caplog.text


def test_clipping_is_counted_over_the_blocks_of_both_runs(stores):
    scene = sarsim.Scene(
        radar={"preset": "microasar", "receiver": {"filter": False}},
        flight={"start_m": (-7, 0, 1000), "speed_m_s": 70, "duration_s": 0.03},
        targets=[{"position_m": (0, 1000, 0), "rcs_dbsm": 20}],
    )
    with warnings.catch_warnings(record=True, action="always") as said:
        sarsim.simulate(scene, engine="hardware")
        stores.interrupt(lambda: simulate(scene, lines=1, engine="hardware"))
        simulate(scene, lines=1, engine="hardware")
    whole, resumed = (str(each.message) for each in said if "ADC clipped" in str(each.message))
    assert resumed == whole


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks")
def test_two_runs_cannot_write_one_output(stores, monkeypatch):
    store = PartFile.store

    def meddling(*arguments):
        with pytest.raises(sarsim.SarsimError, match=r"another run is writing out\.h5"):
            simulate(SCENE.replace(seed=1))
        store(*arguments)

    monkeypatch.setattr(PartFile, "store", meddling)
    np.testing.assert_array_equal(simulate(lines=104).samples, sarsim.simulate(SCENE).samples)


@pytest.mark.parametrize("lines", [8, 20, 50])
def test_a_simulations_blocks_keep_to_the_budget(lines, stores):
    np.testing.assert_array_equal(simulate(lines=lines).samples, sarsim.simulate(SCENE).samples)
    assert max(rows.stop - rows.start for _, rows, _ in stores.places) <= lines
