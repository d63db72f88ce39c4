"""A real Dask cluster, of two processes on loopback, gives what one process gives."""

import json
import os
import socket
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import EXAMPLES, WANDERING_POINTS_M, small_scene, wandering_recording
from threadpoolctl import threadpool_limits

import sarsim
from processing.core.blocks import checkpoint, cluster
from processing.core.blocks.part_file import PartFile
from processing.core.blocks.worker import packed
from processing.core.errors import warn
from processing.core.hdf5 import StoredArray

SCENE_FILE, REQUIREMENTS = EXAMPLES / "custom-radar.toml", EXAMPLES / "requirements.toml"
PAIR = small_scene(
    radar={"receive_offsets_m": [(0, 0, 0), (0.1, 0, 0)]},
    noise=True,
    patches=[{"x_m": (-2, 2), "y_m": (70, 90), "sigma0_db": -10}],
)
HILL = small_scene(
    points=[],
    maps=[{"values": np.eye(3), "x_m": (-3, 3), "y_m": (70, 76)}],
    areas=[{"polygon_m": [(0, 76), (3, 76), (3, 79)], "terrain": "farmland"}],
    trees=[{"center_m": (-4, 85), "radius_m": 1}],
    dem={"values": np.eye(4), "x_m": (-9, 9), "y_m": (60, 99), "datum": "local"},
)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("workers"),
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_same_file(client, make, *arguments, **options):
    make(*arguments, **options, output="here.h5")
    make(*arguments, **options, output="there.h5", scheduler=client)
    assert Path("there.h5").read_bytes() == Path("here.h5").read_bytes()
    assert not list(Path().glob(".*"))


def test_the_commands_take_an_address(client, run):
    for command in (["simulate", SCENE_FILE], ["focus", "simulate.h5", "--range-m", "50:90"]):
        alone = Path(f"{command[0]}.h5")
        assert run(*command, "-o", alone)[0] == 0
        there = "-o", "there.h5", "--force", "--scheduler", client.scheduler.address
        assert run(*command, *there)[0] == 0
        assert Path("there.h5").read_bytes() == alone.read_bytes()


@pytest.mark.parametrize(
    "scene",
    [PAIR, small_scene(radar={"sweep": "triangle"}, noise=True), HILL],
    ids=["channels", "triangle", "terrain"],
)
def test_a_simulation_is_the_same_file(client, scene):
    assert_same_file(client, sarsim.simulate, scene)


@pytest.mark.parametrize(
    "options",
    [
        {"range_m": (85, 115), "memory_bytes": 1.5e6, "calibration": "sigma0"},
        {"algorithm": "omega-k", "range_m": (90, 110), "looks": 2},
        {"grid": "-4:4:0.1,70:90:0.25", "memory_bytes": 5e5, "combine_channels": True},
        {"grid": "-4:4:0.1,70:90:0.25", "memory_bytes": 5e5, "algorithm": "ffbp"},
    ],
    ids=["rda", "omega-k", "backprojection", "ffbp"],
)
def test_an_image_is_the_same_file(client, options):
    sarsim.simulate(PAIR, output="raw.h5")
    assert_same_file(client, sarsim.focus, "raw.h5", **options)
    in_memory = sarsim.focus("raw.h5", **options)
    np.testing.assert_array_equal(sarsim.open_image("there.h5").pixels, in_memory.pixels)


def test_autofocus_on_a_worker_gives_the_same_file(client):
    raw = wandering_recording(WANDERING_POINTS_M, (0, 0.05, 0.05))
    replace(raw, position_m=raw.position_m * [1, 0, 0] + (0, 0, 100)).save("raw.h5")
    with threadpool_limits(2):
        assert_same_file(client, sarsim.focus, "raw.h5", autofocus=True)
    before, after = sarsim.open_image("there.h5").contrast
    assert after > before


def test_workers_mask_lost_sweeps_of_a_recording_in_memory(client, small_raw):
    samples = small_raw.samples.copy()
    samples[:, 480:484] = 0
    assert_same_file(client, sarsim.focus, replace(small_raw, samples=samples), range_m=(90, 110))
    assert "480" in sarsim.open_image("there.h5").notes


def test_no_samples_or_pixels_pass_through_the_client(client, monkeypatch):
    sent = []
    monkeypatch.setattr(cluster, "packed", lambda work: sent.append(packed(work)) or sent[-1])
    monkeypatch.setattr(PartFile, "store", None)
    monkeypatch.setattr(StoredArray, "__getitem__", None)
    scene = small_scene(radar={"receiver": {"sample_rate_hz": 2e6}})
    sarsim.simulate(scene, output="raw.h5", scheduler=client)
    sarsim.focus("raw.h5", calibration="beta0", output="image.h5", scheduler=client)
    assert len(sent) == 3  # the scene, the request to plan, and the plan
    assert max(map(len, sent)) < min(path.stat().st_size for path in Path().glob("*.h5")) / 10


def test_a_trade_study_is_the_same(client, run):
    command = "design", REQUIREMENTS, "--sweep", "speed_m_s=40,-1,70", "--json"
    code, alone, _ = run(*command)
    assert code == 0 and ["error" in row for row in json.loads(alone)] == [False, True, False]
    assert run(*command, "--scheduler", client.scheduler.address)[1] == alone


def test_a_workers_warning_reaches_the_user_once(client):
    with warnings.catch_warnings(record=True, action="always") as said:
        results = cluster.Cluster(client).results(lambda n: warn("too loud") or -n, range(6))
        assert dict(results) == {n: -n for n in range(6)}
    assert [(each.category, str(each.message)) for each in said] == [
        (sarsim.SarsimWarning, "too loud")
    ]


def test_a_worker_that_cannot_see_the_output_says_so(client, monkeypatch):
    lay_out = checkpoint.lay_out
    monkeypatch.setattr(
        checkpoint, "lay_out", lambda *given: (lay_out(*given), given[0].unlink())[0]
    )
    with pytest.raises(sarsim.SarsimError, match=r"cannot see .* all workers share"):
        sarsim.simulate(SCENE_FILE, output="raw.h5", scheduler=client)
    assert not any(Path().iterdir())


def test_a_worker_with_other_code_is_refused(client, monkeypatch):
    monkeypatch.setattr(cluster, "source_digest", lambda: "another")
    with pytest.raises(sarsim.SarsimError, match="another version of sarsim"):
        sarsim.simulate(SCENE_FILE, output="raw.h5", scheduler=client)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_worker_killed_halfway_through_a_write_changes_nothing(client, tmp_path):
    def arm(mark):
        store = PartFile.store

        def store_or_die(part, place, values, sync):
            if place[1].start > 0:
                try:
                    mark.touch(exist_ok=False)
                except FileExistsError:
                    pass
                else:
                    store(part, place, values[: len(values) // 2] + 1, sync)
                    os.kill(os.getpid(), 9)
            store(part, place, values, sync)

        PartFile.store = store_or_die

    client.run(arm, tmp_path / "killed")
    assert_same_file(client, sarsim.simulate, PAIR)
    assert (tmp_path / "killed").exists()


@pytest.mark.parametrize("address", ["", "8786", "tcp://127.0.0.1", "127.0.0.1:99999", 8786])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(sarsim.SarsimError, match="must be an address"):
        sarsim.simulate(SCENE_FILE, output="raw.h5", scheduler=address)


def test_an_address_with_no_scheduler_exits_2(run, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        code, _, said = run("simulate", SCENE_FILE, "-o", "raw.h5", "--scheduler", address)
    assert code == 2 and f"cannot reach a Dask scheduler at {address}" in said
    assert not any(Path().iterdir())


def test_a_scheduler_needs_an_output_and_the_extra(client, small_raw, monkeypatch):
    for make, given in ((sarsim.simulate, SCENE_FILE), (sarsim.focus, small_raw)):
        with pytest.raises(sarsim.SarsimError, match="give `output`"):
            make(given, scheduler=client)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(sarsim.SarsimError, match="the extra `dask`"):
        sarsim.simulate(SCENE_FILE, output="raw.h5", scheduler=client.scheduler.address)
