"""Uneven flights, against the radar equation and the window's own transform.

The echoes are written here from the formulas, so they share nothing with the simulator.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import physics
import pytest
from helpers import small_scene, still_recording
from scipy.spatial.transform import Rotation

import sarsim
from processing.focus.direct_sum import direct_sum
from processing.focus.planning import plan
from processing.focus.request import Request

ALGORITHMS = "rda", "omega-k", "backprojection", "ffbp"
START_HZ, RATE, SAMPLE_S, LINE_S = 5.7e9, 2e11, np.arange(192) / 192e3, 8e-3
WAVELENGTH_M, POINT_M, RCS_DBSM = physics.C / 5.8e9, np.array([30.0, 70, 0]), 10
BEAM_DEG, ELEVATION_DEG, OFF_NADIR_DEG = 14.0, 40.0, 48.0
TAYLOR_WIDTH = 1.184  # of a 35 dB Taylor window's main lobe, in resolution cells
WIDTH_M = TAYLOR_WIDTH * WAVELENGTH_M / (4 * np.sin(np.radians(BEAM_DEG / 2)))


def gaussian_db(angle_deg, width_deg):
    return -3.0103 * (2 * angle_deg / width_deg) ** 2


def flown(speed=lambda t: 5 + 0 * t, attitude=lambda t: (0, 0, 0), sway=lambda t: (0, 0)):
    """East at 60 m for 60 m. The attitude is roll, pitch and yaw; the sway is north and up."""
    time_s = np.arange(0, 40, LINE_S)
    x_m = np.cumsum(speed(time_s)) * LINE_S
    time_s, x_m = time_s[x_m < 60], x_m[x_m < 60]
    position_m = np.column_stack(np.broadcast_arrays(x_m, *sway(time_s))) + (0, 0, 60)
    attitude_deg = np.column_stack(np.broadcast_arrays(*attitude(time_s), time_s)[:3]) + (0, 0, 90)
    velocity = np.gradient(position_m, time_s, axis=0)[:, None]
    toward = POINT_M - position_m
    range_m = np.linalg.norm(toward, axis=1)
    body = Rotation.from_euler("ZYX", attitude_deg[:, ::-1], degrees=True).inv()
    ahead, right, down = body.apply(toward[:, [1, 0, 2]] * (1, 1, -1)).T  # from north, east, down
    gain_db = gaussian_db(np.degrees(np.arcsin(ahead / range_m)), BEAM_DEG)
    gain_db += gaussian_db(np.degrees(np.arctan2(-right, down)) - OFF_NADIR_DEG, ELEVATION_DEG)
    power_w = (
        10 ** ((2 * gain_db + RCS_DBSM) / 10) * WAVELENGTH_M**2 / (4 * np.pi) ** 3 / range_m**4
    )
    delay = physics.delay_s(position_m[:, None] + velocity * SAMPLE_S[:, None], velocity, POINT_M)
    samples = physics.echo(START_HZ, RATE, SAMPLE_S, delay) * np.sqrt(power_w)[:, None]
    angle_deg = np.linspace(-90, 90, 721)
    return sarsim.Recording(
        samples=samples[None].astype(np.complex64),
        position_m=position_m,
        time_s=time_s,
        attitude_deg=attitude_deg,
        start_frequency_hz=START_HZ,
        chirp_rate_hz_per_s=RATE,
        sample_rate_hz=192e3,
        look_side="left",
        azimuth_beamwidth_deg=BEAM_DEG,
        off_nadir_deg=OFF_NADIR_DEG,
        azimuth_pattern=np.column_stack([angle_deg, gaussian_db(angle_deg, BEAM_DEG)]),
        elevation_pattern=np.column_stack([angle_deg, gaussian_db(angle_deg, ELEVATION_DEG)]),
        transmit_power_w=1,
        scale_to_watts=1,
    )


def pulse(time_s, start_s, length_s):
    return (np.tanh((time_s - start_s) / 0.4) - np.tanh((time_s - start_s - length_s) / 0.4)) / 2


def waves(time_s, sizes, periods_s):
    return [
        size * np.sin(2 * np.pi * time_s / each + each)
        for size, each in zip(sizes, periods_s, strict=True)
    ]


FLIGHTS = {
    "even": {},
    "hover": {"speed": lambda t: 5 * (1 - pulse(t, 6.3, 3))},
    "hover that drifts back": {
        "speed": lambda t: 5 - pulse(t, 5.5, 5) * (5 + 0.4 * np.sin(3 * t)),
        "sway": lambda t: waves(t, (0.1, 0.05), (3.1, 2.3)),
    },
    "sprint": {"speed": lambda t: 4 + 7 * pulse(t, 6.5, 0.8)},
    "gusts and yaw": {
        "speed": lambda t: 5 + waves(t, [1], [2.1])[0],
        "attitude": lambda t: waves(t, (6, 2, 3), (1.3, 1.9, 2.9)),
        "sway": lambda t: waves(t, (0.2, 0.1), (3.1, 2.3)),
    },
}


@cache
def recording(name):
    return flown(**FLIGHTS[name])


def focused(raw, algorithm="backprojection", **options):
    slant = {"range_m": (80, 105), "along_m": (26, 34)}
    where = slant if algorithm in ("rda", "omega-k") else {"grid": "26:34:0.05,58:82:0.3"}
    return sarsim.focus(raw, algorithm=algorithm, **{"calibration": "sigma0"} | where | options)


def assert_ideal(image):
    peak = sarsim.measure(image, count=1)[0]
    along = peak.x or peak.along_track
    assert peak.rcs_dbsm == pytest.approx(RCS_DBSM, abs=0.1)
    assert along.width_m == pytest.approx(WIDTH_M, rel=0.02)
    assert along.pslr_db < -33


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("name", FLIGHTS)
def test_a_point_has_its_rcs_width_and_sidelobes_however_the_radar_flew(name, algorithm):
    assert_ideal(focused(recording(name), algorithm))


def test_a_hover_does_not_change_an_uncalibrated_level():
    even, hover = (focused(recording(name), calibration="none") for name in ("even", "hover"))
    assert np.abs(hover.pixels).max() == pytest.approx(np.abs(even.pixels).max(), rel=0.02)


def test_a_hover_needs_no_attitude():
    assert_ideal(focused(replace(recording("hover that drifts back"), attitude_deg=None)))


def test_each_look_is_weighted_and_calibrated():
    image = focused(recording("gusts and yaw"), looks=2, grid="24:36:0.05,58:82:0.2")
    assert sarsim.measure(image, count=1)[0].rcs_dbsm == pytest.approx(RCS_DBSM, abs=0.15)


def test_the_kernel_trims_as_the_float64_sum_does():
    raw, request = recording("gusts and yaw"), Request(grid="29.8:30.2:0.1,69:71:1")
    focuser, choices = plan(raw, request)
    image = sarsim.focus(raw, grid=request.grid)
    points_m = image.ground_points_m(np.arange(3), np.arange(5)).reshape(-1, 3)
    twin = direct_sum(choices.ramps, focuser.looks[0], request.windows[0], points_m)
    assert focuser.looks[0].trim
    assert np.abs(image.pixels.ravel() - twin).max() < 1e-3 * np.abs(twin).max()


def test_the_neighbours_of_a_lost_sweep_stand_in_for_it_where_the_prf_has_room():
    raw = recording("even")
    assert_ideal(focused(replace(raw, valid=np.random.default_rng(0).random(raw.lines) > 0.1)))


def test_positions_rounded_to_a_centimetre_leave_no_ripple_in_the_weights():
    raw = flown(speed=lambda t: 4.1 + 0 * t)
    assert_ideal(focused(replace(raw, position_m=raw.position_m.round(2))))


def without(raw, lost):
    kept = np.delete(np.arange(raw.lines), lost)
    by_line = {name: getattr(raw, name)[kept] for name in ("position_m", "time_s", "attitude_deg")}
    return replace(raw, samples=raw.samples[:, kept], **by_line)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (
            lambda raw: replace(raw, valid=np.abs(np.arange(raw.lines) - 780) > 25),
            r"sweeps were lost for 2\.08 m of track at line 754 \(6\.0 s\), which leaves a hole",
        ),
        (lambda raw: without(raw, range(755, 806)), r"no sweep was recorded for 2\.08 m .* hole"),
        (
            lambda _: flown(attitude=lambda t: (0, 0, 15 * np.sin(9 * t))),
            "the beam swung far off",
        ),
    ],
)
def test_a_hole_in_the_aperture_is_named_with_the_sidelobes_that_it_makes(spoil, cause):
    with pytest.warns(sarsim.SarsimWarning, match=cause) as caught:
        image = focused(spoil(recording("even")), screening=False, grid="29.9:30.1:0.1,70:70:1")
    with pytest.warns(sarsim.SarsimWarning):
        chip = focused(spoil(recording("even")), screening=False)
    measured = sarsim.measure(chip, count=1)[0].x
    assert str(caught[0].message) in image.notes
    assert measured.pslr_db > -30


def test_a_hole_that_no_pixel_looks_through_gets_no_warning():
    raw = recording("even")
    assert_ideal(focused(replace(raw, valid=np.abs(np.arange(raw.lines) - 100) > 25)))


def test_a_sprint_that_outruns_the_prf_is_named():
    with pytest.warns(sarsim.SarsimWarning, match=r"undersampled at the highest speed.*\(7\.\d s"):
        focused(flown(speed=lambda t: 4 + 15 * pulse(t, 6.7, 1)), screening=False)


def test_a_beam_that_yaws_steadily_by_more_than_its_width_is_said_to_change_the_resolution():
    raw = flown(attitude=lambda t: (0, 0, 16 * np.sin((t - 6) / 4)))
    with pytest.warns(sarsim.SarsimWarning, match=r"kept yawing.*resolution is \d+ % coarser"):
        image = focused(raw)
    assert sarsim.measure(image, count=1)[0].x.width_m > 1.05 * WIDTH_M


def test_a_beam_that_swings_at_a_marginal_prf_is_said_to_raise_the_ambiguities():
    def swinging(speed_m_s):
        attitude = lambda t: (0, 0, 4 * np.sin(speed_m_s * t))  # noqa: E731
        return flown(speed=lambda t: speed_m_s + 0 * t, attitude=attitude)

    assert "ambiguities" not in focused(swinging(5)).notes
    with pytest.warns(sarsim.SarsimWarning, match="too far for the PRF.*ambiguities brighten"):
        focused(swinging(12.5))


def test_a_rails_window_lies_over_its_length_and_not_over_its_stops():
    even = np.linspace(0, 1, 400)
    cuts = []
    for x_m in even, even + 0.1 * np.sin(2 * np.pi * even):
        raw = still_recording(np.outer(x_m - 0.5, [1, 0, 0]), np.array([0, 6, 0]), 10e9, 1e9)
        cuts.append(sarsim.measure(sarsim.focus(raw, grid="-1.5:1.5:0.02,5:7:0.05"))[0].x)
    assert cuts[1].width_m == pytest.approx(cuts[0].width_m, rel=0.01)
    assert cuts[1].pslr_db < -33


@pytest.mark.parametrize("aim_m", [None, (0, 0, 0)], ids=["looking out", "spotlight"])
def test_a_circle_that_is_flown_more_than_once_counts_each_look_direction_once(aim_m):
    def image(laps):
        flight = {
            "start_m": (0, -10, 10),
            "speed_m_s": 10,
            "duration_s": laps * 2 * np.pi,
            "circle": {"center_m": (0, 0)},
            "look_side": "left" if aim_m else "right",
            "aim_m": aim_m,
        }
        radar = {
            "center_frequency_hz": 1e9,
            "sweep_period_s": 5e-3,
            "receiver": {"sample_rate_hz": 64e3},
            "antenna": {"azimuth_beamwidth_deg": 30},
        }
        x_m = 0 if aim_m else 20
        raw = sarsim.simulate(small_scene(radar=radar, flight=flight, points=[(x_m, 0, 0)]))
        grid = f"{x_m - 1.5}:{x_m + 1.5}:0.03,-1.5:1.5:0.03"
        return sarsim.focus(raw, grid=grid, calibration="sigma0").pixels

    once, more = image(1), image(1.6)
    assert np.linalg.norm(more - once) < 0.03 * np.linalg.norm(once)
