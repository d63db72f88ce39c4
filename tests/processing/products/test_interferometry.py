"""Heights against the terrain that was flown, and coherence against theory."""

from dataclasses import replace

import numpy as np
import pytest
import xarray
from helpers import small_scene, wandering_recording
from physics import C

import sarsim

RADAR = {"antenna": {"pattern": "gaussian", "azimuth_beamwidth_deg": 6}}
FIELD = [{"polygon_m": [(-12, 45), (12, 45), (12, 95), (-12, 95)], "terrain": "farmland"}]


def hill_m(x, y):
    return 5 * np.exp(-((x / 9) ** 2) - ((y - 70) / 12) ** 2)


def scene(offsets_m=(), ground=hill_m, **flight):
    x, y = np.meshgrid(np.arange(-14, 14, 0.5) + 0.25, np.arange(100, 40, -0.5) - 0.25)
    dem = {"values": ground(x, y), "x_m": (-14, 14), "y_m": (40, 100), "datum": "local"}
    flight = {"start_m": (-18, 0, 60), "duration_s": 1.2} | flight
    radar = RADAR | {"receive_offsets_m": offsets_m, "transmit_power_w": 1e-3}
    return small_scene(radar=radar, flight=flight, points=[], noise=True, areas=FIELD, dem=dem)


def error_over_bound(layers, ground=hill_m):
    error_m = layers["height_m"] - ground(*np.meshgrid(layers["x_m"], layers["y_m"]))
    return np.sqrt(np.nanmean(error_m**2) / np.nanmean(layers["height_error_m"] ** 2))


def test_two_channels_give_the_hill_from_the_command_line(run):
    gusts = {"rms_m": (0.01, 0.02, 0.02), "rms_deg": (1, 0, 0), "period_s": 1}
    sarsim.simulate(scene([(0, 0, 0), (0, -0.25, -0.25)], turbulence=gusts), output="raw.h5")
    assert run("insar", "raw.h5", "-o", "map.h5", f"--tie-m=0,70,{hill_m(0, 70)}")[0] == 0
    layers = sarsim.open_layers("map.h5")
    assert error_over_bound(layers) < 1.5
    assert (layers["mask"] == 0).sum() * np.ptp(layers["x_m"][:2]) ** 2 > 0.85 * 24 * 50
    assert xarray.open_dataset("map.h5", engine="h5netcdf").height_m.dims == ("y_m", "x_m")
    assert run("show", "map.h5", "--layer", "phase_rad")[0] == run("info", "map.h5")[0] == 0


@pytest.fixture(scope="module")
def passes():
    gusts = {"rms_m": (0.02, 0.01, 0.01), "period_s": 2}
    second = {"start_m": (-17.6, 0.15, 60.15), "pass_number": 1}
    return [sarsim.simulate(scene(turbulence=gusts, **flight)) for flight in ({}, second)]


@pytest.mark.parametrize("grid", [None, "-13:13:0.1,38:96:0.4"])
def test_two_passes_with_track_deviation_give_the_hill_from_their_images(passes, grid):
    first, second = (sarsim.focus(raw, grid=grid) for raw in passes)
    second = replace(second, pixels=second.pixels * np.exp(2j))  # as another day's cables give
    assert error_over_bound(sarsim.insar(first, second, tie_m=(-6, 55, hill_m(-6, 55)))) < 1.5


def test_shadow_and_layover_are_masked():
    def ridge_m(x, y):  # both flanks at 63°, seen at 50°
        return np.maximum(6 - 2 * np.abs(y - 70), 0) * (x > 0)

    raw = sarsim.simulate(scene([(0, 0, 0), (0, -0.12, -0.12)], ridge_m))
    layers = sarsim.insar(raw, tie_m=(-6, 55, 0), grid="-10:10:1,50:90:1")
    x, y = np.meshgrid(layers["x_m"], layers["y_m"])
    hidden = (x > 3) & (y >= 68) & (y <= 76)
    assert layers["mask"][hidden].all() and not layers["mask"][(x < -3) | (y < 58) | (y > 83)].any()


@pytest.mark.parametrize(("baseline_m", "snr_db"), [(0.3, 6), (1.5, 40), (2.5, 9)])
def test_coherence_follows_the_noise_and_the_baseline(baseline_m, snr_db):
    patch = {"x_m": (-12, 12), "y_m": (45, 80), "sigma0_db": -10, "spacing_m": 0.1}
    radar = {"receive_offsets_m": [(0, 0, 0), (0, -baseline_m / 2**0.5, -baseline_m / 2**0.5)]}
    raw = sarsim.simulate(
        small_scene(
            radar=RADAR | radar,
            flight={"start_m": (-18, 0, 60), "duration_s": 1.2},
            points=[],
            patches=[patch],
        )
    )
    white = np.random.default_rng(0).normal(size=(*raw.samples.shape, 2)).view(complex)[..., 0]
    area = {"window": "none", "range_m": (82, 88), "along_m": (-9, 9)}
    signal, noise = (
        sarsim.focus(replace(raw, samples=s), **area).pixels[0] for s in (raw.samples, white)
    )
    noisy = raw.samples + white * np.std(signal) / np.std(noise) * 10 ** (-snr_db / 20)
    options = {"looks": 100, "least_coherence": 0.1, "window": "none", "grid": "-9:9:1,56:64:1"}
    layers = sarsim.insar(replace(raw, samples=noisy), tie_m=(0, 60, 0), **options)
    # One antenna sends, so the critical baseline is λ·R·tan θ over the range resolution.
    critical_m = C / 9.6e9 * 60 * 2**0.5 / (C / 6e8)
    expected = (1 - baseline_m / critical_m) / (1 + 10 ** (-snr_db / 10))
    assert np.nanmean(layers["coherence"]) == pytest.approx(expected, abs=0.03)


def test_a_channels_echo_has_the_path_through_its_own_antenna():
    offsets_m = np.array([(0, 0, 0), (0.4, -0.3, -0.5)])
    flight = {"speed_m_s": 0, "duration_s": 1e-3, "start_m": (0, 0, 60)}
    two = small_scene(radar={"receive_offsets_m": offsets_m.tolist()}, flight=flight)
    for engine in "exact", "fast":
        first, second = sarsim.simulate(two, engine=engine).samples[:, 0, 200]
        longer_m = np.linalg.norm([0.4, 0.3 - 80, 60.5]) - 100
        turns = (9.6e9 - 3e11 * 200 / C) * longer_m / C
        assert np.angle(second / first * np.exp(-2j * np.pi * turns)) == pytest.approx(0, abs=0.01)


def test_the_channels_noise_is_independent():
    two = small_scene(radar={"receive_offsets_m": [(0, 0, 0)] * 2}, points=[], noise=True)
    first, second = sarsim.simulate(two).samples
    assert abs(np.vdot(first, second)) < 0.01 * np.vdot(first, first).real


def test_what_cannot_give_a_height_is_named():
    one = wandering_recording([(0, 100, 0)], lines=300, noise=1)
    two = replace(one, samples=one.samples.repeat(2, axis=0))
    with pytest.raises(sarsim.SarsimError, match="has one channel"):
        sarsim.insar(one, tie_m=(0, 100, 0))
    with pytest.raises(sarsim.SarsimError, match="no baseline across"):
        sarsim.insar(replace(two, receive_offset_m=[(0, 0, 0), (0.1, 0, 0)]), tie_m=(0, 100, 0))
    with pytest.raises(sarsim.SarsimError, match=r"tie point.*not in the image"):
        sarsim.insar(replace(two, receive_offset_m=[(0, 0, 0), (0, 0, 0.1)]), tie_m=(0, -100, 0))
