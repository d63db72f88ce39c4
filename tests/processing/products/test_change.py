"""Coherent change detection, on the ready-made scene and on images of Gaussian speckle."""

from dataclasses import replace

import h5py
import numpy as np
import pyproj
import pytest
import rasterio
import scipy.fft

import sarsim
from processing.products.coherent import pairs

GRID = "-36:36:0.15,264:336:0.6"


@pytest.fixture(scope="module")
def passes():
    return [sarsim.simulate(f"tyre-marks-{when}") for when in ("before", "after")]


def test_tyre_marks_are_invisible_in_amplitude_and_plain_in_coherence(passes, run):
    assert np.abs(passes[0].position_m - passes[1].position_m).max() > 0.2
    before, after = (sarsim.focus(raw, grid=GRID, output=f"{n}.h5") for n, raw in enumerate(passes))
    assert run("change", "0.h5", "1.h5", "-o", "change.h5")[0] == 0
    with h5py.File("change.h5") as file:
        coherence = file["coherence"][...]
    places = np.stack(np.meshgrid(before.x_m, before.y_m), -1)
    marks = sarsim.load_scene("tyre-marks-after").disturbances
    marked = np.any([mark.holds(places) for mark in marks], axis=0)
    clear = ~np.any([mark.replace(width_m=8).holds(places) for mark in marks], axis=0)
    assert coherence[clear].mean() > 0.9
    assert (coherence[marked] < np.quantile(coherence[clear], 0.01)).mean() > 0.9
    changed = sarsim.open_layers("change.h5")["changed"]
    assert changed[marked].mean() > 0.9 and changed[clear].mean() < 0.01
    powers = [np.mean(np.abs(image.pixels[...][marked]) ** 2) for image in (before, after)]
    assert powers[1] == pytest.approx(powers[0], rel=0.1)


def test_recordings_need_no_grid(passes):
    layers = sarsim.change(*passes)
    field = np.ix_(
        np.abs(layers["along_track_m"] - 30) < 5, np.abs(layers["slant_range_m"] - 420) < 15
    )
    assert layers["coherence"][field].mean() > 0.95


def speckle(seed, shift=(0, 0), shape=(400, 500)):
    """Sampled at 1.25 times its band, with the band off centre."""
    spectrum = np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]
    down, across = np.meshgrid(*map(scipy.fft.fftfreq, shape), indexing="ij")
    spectrum *= (np.abs(down) < 0.4) * (np.abs(across) < 0.4)
    pixels = scipy.fft.ifft2(spectrum * np.exp(-2j * np.pi * (down * shift[0] + across * shift[1])))
    return pixels * np.exp(2.5j * np.arange(shape[1]))


def image(pixels, **stated):
    axes = {"y_m": np.arange(len(pixels)) * 0.5, "x_m": np.arange(pixels.shape[1]) * 0.5}
    return sarsim.Image(pixels=pixels, axes=axes, **stated)


@pytest.mark.parametrize("true", [0.7, 0.9])
def test_false_alarms_come_at_the_stated_rate(true):
    second = true * speckle(1) + np.sqrt(1 - true**2) * speckle(2)
    layers = sarsim.change(image(speckle(1)), image(second), false_alarms=0.02)
    assert np.median(layers["coherence"]) == pytest.approx(true, abs=0.03)
    assert layers["changed"].mean() == pytest.approx(0.02, rel=0.4)


def test_a_shift_and_fringes_do_not_count_as_change():
    fringes = np.exp(0.4j * np.arange(400))[:, None]
    layers = sarsim.change(image(speckle(1)), image(speckle(1, (1.4, -2.7)) * fringes))
    assert layers["coherence"][10:-10, 10:-10].mean() > 0.97


def test_unrelated_images_get_a_warning():
    with pytest.warns(sarsim.SarsimWarning, match="coherence is only 0.[12]"):
        sarsim.change(image(speckle(1)), image(speckle(2)))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (
            {"axes": {"y_m": np.arange(40) * 0.5 + 3, "x_m": np.arange(50) * 0.5}},
            "grids differ.*y_m",
        ),
        ({"axes": {"along_track_m": np.arange(40), "slant_range_m": np.arange(50)}}, "slant grid"),
        ({"detected": True}, "no phase"),
        ({"center_frequency_hz": 5.6e9}, "bands.*hardly overlap"),
        ({"look_side": "right"}, "180° apart"),
        ({"z_m": 4.0}, "ground at 0 m and at 4 m"),
        ({"pixels": np.zeros((40, 50), complex)}, "nothing but zeros"),
    ],
)
def test_a_pair_that_cannot_be_compared_is_refused_with_the_reason(changes, reason):
    stated = {"center_frequency_hz": 5.4e9, "bandwidth_hz": 2e8, "look_side": "left", "z_m": 0.0}
    first = image(
        speckle(1, shape=(40, 50)), track_point_m=(0, -90, 90), track_direction=(1, 0, 0), **stated
    )
    with pytest.raises(sarsim.SarsimError, match=reason):
        sarsim.change(first, replace(first, **changes))


def test_a_bright_object_that_moves_misleads_neither_the_shift_nor_the_threshold():
    first, second = speckle(1), 0.98 * speckle(1) + 0.2 * speckle(2)
    peak = np.outer(*[np.hanning(9)] * 2) * 600 * first.std()
    first[100:109, 200:209] += peak
    second[107:116, 191:200] += peak
    layers = sarsim.change(image(first), image(second))
    assert np.median(layers["coherence"]) > 0.97 and layers["changed"].mean() < 0.03
    assert layers["changed"][104, 204] and layers["changed"][111, 195]


def test_layers_go_to_a_geotiff_as_bands(tmp_path):
    origin = sarsim.Origin(latitude_deg=40, longitude_deg=-111)
    second = np.vstack([speckle(1)[:200], speckle(2)[200:]])
    layers = sarsim.change(image(speckle(1), origin=origin), image(second, origin=origin))
    sarsim.export(layers, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.descriptions == ("coherence", "changed")
        east_m, north_m = pyproj.Proj(file.crs)(-111, 40)
        south, north = file.sample([(east_m + 100, north_m + y_m) for y_m in (95, 105)])
    assert south[0] > 0.99 and north[0] < 0.7


@pytest.mark.parametrize("case", ["change", "second pass", "insar", "map", "gmti"])
def test_work_past_the_limit_is_refused_before_anything_is_focused(case, small_raw, monkeypatch):
    monkeypatch.setattr(
        pairs, "focus_unchecked", lambda *_, **__: pytest.fail("a recording was focused")
    )
    two = replace(small_raw, samples=small_raw.samples.repeat(2, axis=0))
    vast = "-30:30:0.01,50:110:0.01"
    if case in ("insar", "gmti"):
        monkeypatch.setattr(pairs, "MAX_PIXELS", 1e4)
    work = {
        "change": lambda: sarsim.change(small_raw, small_raw, grid=vast),
        "second pass": lambda: sarsim.change(small_raw, image(np.broadcast_to(1j, (6000, 6000)))),
        "insar": lambda: sarsim.insar(two, tie_m=(0, 80, 0)),
        "map": lambda: sarsim.insar(two, tie_m=(0, 80, 0), grid=vast),
        "gmti": lambda: sarsim.gmti(two),
    }
    with pytest.raises(sarsim.SarsimError, match=r"pixels.* is past the limit"):
        work[case]()


def test_the_limit_counts_the_pixels_that_focusing_gives(small_raw):
    planned = pairs.Focusing().planned_axes(small_raw)
    assert tuple(map(len, planned.values())) == sarsim.focus(small_raw).pixels.shape
