"""The check for blur in a plain `focus`, and the autofocus of a sweep that is not straight."""

from dataclasses import replace

import numpy as np
import physics
import pytest
from helpers import WANDERING_POINTS_M, small_scene, wandering_recording

import sarsim
from processing.data.sweeps.ramps import ramps_of
from processing.focus.autofocus.sweep_nonlinearity import with_sweep_corrected
from processing.focus.request import Request

SWEEP_S = 1e-3
SHAPES = {  # coefficients of the sweep's error, which is zero at both ends and peaks at about 1
    "bow": np.polynomial.Polynomial([0, 4, -4]),
    "cubic": np.polynomial.Polynomial([0, -10.4, 31.2, -20.8]),
    "exponential": np.polynomial.Chebyshev.interpolate(
        lambda u: (u - np.expm1(3 * u) / np.expm1(3)) / 0.336, 10, [0, 1]
    ),
}


def swept(shape, share, *, sweep="up", iq=True, center_hz=5.8e9, band_hz=150e6, seed=0, noise=0.5):
    """Eight points in clutter, by the formulas, with a sweep error of this share of the band."""
    draws, samples, lines = np.random.default_rng(seed), 192 if iq else 384, 160
    far_m, wavelength_m = 192 * physics.C / (2 * band_hz), physics.C / center_hz
    position_m = np.outer(np.arange(lines) - lines / 2, [wavelength_m / 2, 0, 0])
    points_m = draws.uniform((-0.1, 0.4, 0), (0.1, 0.8, 0), (48, 3)) * far_m
    amplitudes = np.where(np.arange(48) < 8, 1, 0.25) * np.exp(2j * np.pi * draws.random(48))
    delay_s = 2 * np.linalg.norm(position_m[:, None] - points_m, axis=2)[..., None] / physics.C
    rate = band_hz / SWEEP_S * (-1 if sweep == "down" else 1)
    start_hz, time_s = center_hz - rate * SWEEP_S / 2, np.arange(samples) / samples * SWEEP_S
    direction = np.where((sweep == "triangle") & (np.arange(lines) % 2 == 1), -1, 1)
    # An echo's phase is the integral of the frequency over the time that it was on its way.
    place = 0.5 + direction[:, None, None] * ((time_s - delay_s / 2) / SWEEP_S - 0.5)
    frequency_hz = start_hz + rate * SWEEP_S * place + share * band_hz * SHAPES[shape](place)
    echoes = amplitudes @ np.exp(2j * np.pi * frequency_hz * delay_s)
    echoes += draws.normal(0, noise, (lines, 2 * samples)).view(complex)
    return sarsim.Recording(
        samples=(echoes.astype(np.complex64) if iq else echoes.real.astype(np.float32))[None],
        position_m=position_m,
        start_frequency_hz=start_hz,
        chirp_rate_hz_per_s=rate,
        sample_rate_hz=samples / SWEEP_S,
        sweep_duration_s=SWEEP_S,
        sweep_direction=direction if sweep == "triangle" else None,
        look_side="left",
        azimuth_beamwidth_deg=25,
    )


def phase_left_rad(raw, shape, share):
    """The rms phase error that remains at mid swath, over the middle 80 % of the sweep."""
    place, band_hz = np.linspace(0.1, 0.9, 81), abs(raw.chirp_rate_hz_per_s) * SWEEP_S
    left_hz = share * band_hz * SHAPES[shape](place)
    left_hz -= np.interp(place * SWEEP_S, *raw.sweep_error.T)
    return np.std(2 * np.pi * left_hz * 0.6 * 192 / band_hz)


@pytest.mark.parametrize(
    ("shape", "share", "radar"),
    [
        ("bow", 0.01, {}),
        ("bow", -0.06, {"iq": False, "sweep": "down"}),  # 55 cells of smear at mid swath
        ("cubic", 0.01, {"sweep": "triangle", "center_hz": 24e9, "band_hz": 250e6}),
        ("exponential", 0.03, {"sweep": "down", "center_hz": 77e9, "band_hz": 1e9}),
        ("exponential", -0.02, {"iq": False, "sweep": "triangle", "center_hz": 2.4e9}),
    ],
)
def test_a_bent_sweep_is_reported_and_then_found_from_the_echoes(shape, share, radar):
    raw = swept(shape, share, **radar)
    with pytest.warns(sarsim.SarsimWarning, match="blurred in range.*`autofocus=True`"):
        assert "blurred in range" in sarsim.focus(raw).notes
    mended, (note,) = with_sweep_corrected(raw, Request())
    assert phase_left_rad(mended, shape, share) < 0.15  # a loss of 0.1 dB
    assert f"{100 * abs(share):.2g} % of its band" in note.text
    assert "blurred" not in sarsim.focus(mended).notes


@pytest.mark.parametrize("radar", [{}, {"sweep": "triangle", "iq": False}])
def test_a_large_known_error_is_resampled_away(radar):
    place, taper = np.linspace(0, 1, 257), np.hanning(192 if not radar else 384)
    table = np.column_stack([place * SWEEP_S, 0.03 * 150e6 * SHAPES["bow"](place)])
    bent, straight = (swept("bow", share, noise=0, **radar) for share in (0.03, 0))
    for ramps in zip(ramps_of(replace(bent, sweep_error=table)), ramps_of(straight), strict=True):
        assert physics.error_db(*(ramp.read(slice(None), 0) * taper for ramp in ramps)) < -35


@pytest.mark.parametrize("seed", range(4))
def test_a_straight_sweep_is_left_alone(seed):
    raw = swept("bow", 0, seed=seed, iq=seed % 2 == 0, sweep=("up", "down", "triangle")[seed % 3])
    assert with_sweep_corrected(raw, Request()) == (raw, [])
    assert "blurred" not in sarsim.focus(raw).notes


def test_a_stated_sweep_error_that_is_half_the_truth_is_completed():
    place = np.linspace(0, 1, 65)
    stated = np.column_stack([place * SWEEP_S, 0.01 * 150e6 * SHAPES["bow"](place)])
    mended, _ = with_sweep_corrected(replace(swept("bow", 0.02), sweep_error=stated), Request())
    assert phase_left_rad(mended, "bow", 0.02) < 0.15


def test_a_bowed_sweep_is_found_whatever_the_track():
    raw = swept("bow", 0.01)
    wander_m = np.sin(np.arange(raw.lines)[:, None] / (40, 25, 30)) * 0.05
    mended, _ = with_sweep_corrected(
        replace(raw, position_m=1.1 * raw.position_m + wander_m), Request()
    )
    assert phase_left_rad(mended, "bow", 0.01) < 0.15


def test_autofocus_gives_a_bowed_sweep_the_range_width_of_a_straight_one():
    flight = {"start_m": (-12, 0, 60), "duration_s": 0.8}
    straight = sarsim.simulate(small_scene(flight=flight))
    bowed = sarsim.simulate(small_scene(flight=flight, radar={"nonlinearity": {"bow_hz": 3e6}}))
    options = {"range_m": (90, 110), "along_m": (-2, 2)}
    image = sarsim.focus(replace(bowed, sweep_error=None), autofocus=True, **options)
    found, ideal = (sarsim.measure(each)[0] for each in (image, sarsim.focus(straight, **options)))
    assert found.slant_range.width_m == pytest.approx(ideal.slant_range.width_m, rel=0.01)
    assert found.slant_range.position_m == pytest.approx(100, abs=0.05)
    assert "up to 3 MHz" in image.notes and "no change" not in image.notes
    assert image.contrast[1] > 1.5 * image.contrast[0]


@pytest.fixture(scope="module")
def three_points():
    return wandering_recording(WANDERING_POINTS_M, noise=1.0)


@pytest.mark.parametrize("options", [{}, {"grid": "-12:14:0.1,65:150:0.6"}])
def test_a_wrong_speed_is_reported_with_the_drift_that_it_causes(three_points, options):
    assert "blurred" not in sarsim.focus(three_points, **options).notes
    fast = replace(three_points, position_m=three_points.position_m * [1.05, 1, 1])
    with pytest.warns(sarsim.SarsimWarning, match="blurred in azimuth.*`autofocus=True`") as caught:
        sarsim.focus(fast, **options)
    # Looks half an aperture apart drift by twice the speed's error times that distance.
    drift_m = float(str(caught[0].message).split(" lie ")[1].split()[0])
    assert drift_m == pytest.approx(2 * 0.05 * 145 * np.radians(7), rel=0.3)


def test_an_unrecorded_wander_is_reported_alike_in_memory_and_block_by_block(tmp_path):
    raw = wandering_recording(WANDERING_POINTS_M, wander_m=(0, 0.1, 0.1))
    sarsim.focus(raw)
    straight = wandering_recording([]).position_m
    notes = []
    for options in {}, {"output": tmp_path / "image.h5", "memory_bytes": 2e7}:
        with pytest.warns(sarsim.SarsimWarning, match="blurred in azimuth"):
            notes.append(sarsim.focus(replace(raw, position_m=straight), **options).notes)
    assert notes[0] == notes[1]


def test_one_bright_vehicle_is_not_taken_for_a_wrong_track():
    scene = small_scene(points=[(-3, 70, 0), (4, 95, 0)], noise=True)
    vehicle = {"position_m": (0, 82, 0), "rcs_dbsm": 20, "velocity_m_s": (2, 0, 0)}
    for targets in [vehicle], [vehicle, *scene.targets]:
        assert "blurred" not in sarsim.focus(sarsim.simulate(scene.replace(targets=targets))).notes


@pytest.mark.parametrize("spacing_m", [3.4, 7, 12])
def test_a_regular_row_of_points_is_not_taken_for_a_drift(spacing_m):
    points = [(x, y, 0) for x in np.arange(-24, 24, spacing_m) for y in (70, 95)]
    assert "blurred" not in sarsim.focus(sarsim.simulate(small_scene(points=points))).notes


def test_the_beams_shading_of_a_field_is_not_taken_for_a_drift():
    field = {"x_m": (-6, 6), "y_m": (70, 90), "sigma0_db": -15, "spacing_m": 0.3}
    antenna = {"azimuth_beamwidth_deg": 6}
    raw = sarsim.simulate(small_scene(radar={"antenna": antenna}, points=[], patches=[field]))
    for each in raw, replace(raw, azimuth_pattern=None):
        assert "blurred" not in sarsim.focus(each, beamwidth_deg=15, range_m=(90, 110)).notes


def test_noise_alone_gives_no_warning_and_no_sweep_error():
    raw = wandering_recording([], noise=1.0)
    assert "blurred" not in sarsim.focus(raw).notes
    assert with_sweep_corrected(raw, Request()) == (raw, [])
