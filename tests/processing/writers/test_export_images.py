"""GeoTIFF and SICD, judged by pyproj, rasterio, sarkit's checker, sarpy and the pixels."""

import sys
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import physics
import pyproj
import pytest
import rasterio
import sarkit.sicd
from helpers import EXAMPLES, rail, small_scene, still_recording
from numpy.polynomial.polynomial import polyval
from sarkit.verification import SicdConsistency
from sarpy.io.complex.converter import open_complex
from sarpy.processing.sicd.normalize_sicd import apply_skew_poly
from scipy.signal import resample

import sarsim
from processing.writers.exporter import export

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*sarpy.*:DeprecationWarning", "ignore:(read|open)_text is:DeprecationWarning"
)

UTAH = 40.25, -111.65, 1400.0
WAVELENGTH_M = physics.C / 9.6e9
ALONG_CELL_M = physics.SINC_WIDTH * WAVELENGTH_M / (4 * np.sin(np.radians(6)))
RANGE_CELL_M = physics.SINC_WIDTH * physics.C / (2 * 300e6)


def earth_centred(point_m, origin):
    place = "+lat_0={} +lon_0={} +h_0={}".format(*origin)
    frame = pyproj.Transformer.from_pipeline(f"+proj=topocentric +ellps=WGS84 {place}")
    return np.array(frame.transform(*point_m, direction="INVERSE"))


@cache
def flown(heading_deg=90, side="left", sweep="up", squint_deg=0, shift_m=(0, 0, 0), rough=False):
    """A recording of one point that the whole beam passes, 100 m from the track; and the point."""
    heading = np.radians(heading_deg)
    forward = np.array([np.sin(heading), np.cos(heading), 0])
    aside = np.cross([0, 0, 1], forward) * (1 if side == "left" else -1)
    point_m = shift_m + 80 * aside + (0.3 + 100 * np.tan(np.radians(squint_deg))) * forward
    flight = {
        "start_m": tuple(shift_m - 15 * forward + (0, 0, 60)),
        "heading_deg": heading_deg,
        "look_side": side,
        "squint_deg": squint_deg,
    }
    if rough:
        flight["turbulence"] = {"rms_m": (0.05, 0.2, 0.2), "period_s": 1}
    scene = small_scene(radar={"sweep": sweep}, flight=flight, points=[tuple(point_m)])
    return sarsim.simulate(scene), point_m


def around(point_m, half_m=4, step_m=0.04):
    x, y, z = np.round(point_m, 1)
    return f"{x - half_m}:{x + half_m}:{step_m},{y - half_m}:{y + half_m}:{step_m},{z}"


@cache
def slant(**options):
    return sarsim.focus(flown()[0], range_m=(90, 110), along_m=(-3, 3), **options)


def miss_m(path, point_m, origin):
    """East and north, from a point to a GeoTIFF's brightest pixel."""
    with rasterio.open(path) as file:
        band = file.read(1, masked=True)
        found = file.xy(*np.unravel_index(band.argmax(), band.shape))
        found = pyproj.Transformer.from_crs(file.crs, 4326, always_xy=True).transform(*found)
    geodetic = pyproj.Transformer.from_crs(4978, 4979, always_xy=True)
    true = geodetic.transform(*earth_centred(point_m, origin))[:2]
    bearing_deg, _, distance_m = pyproj.Geod(ellps="WGS84").inv(*true, *found)
    return distance_m * np.array([np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))])


@pytest.mark.parametrize("on_ground", [False, True])
@pytest.mark.parametrize(
    ("origin", "shift_m", "heading_deg"),
    [
        (UTAH, (0, 0, 0), 90),
        ((-33.9, 151.2, 20), (0, 0, 0), 215),
        ((-16.5, -68.2, 4100), (30e3, -20e3, 300), 90),
        ((-17.0, 179.9999, 0), (0, 0, 0), 90),
        ((-85.0, 0, 2800), (0, 0, 0), 90),
    ],
)
def test_a_geotiff_puts_a_reflector_within_half_a_cell(
    origin, shift_m, heading_deg, on_ground, tmp_path
):
    raw, point_m = flown(heading_deg, shift_m=shift_m)
    sine, cosine = np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))
    along_m = point_m @ (sine, cosine, 0)
    area = (
        {"grid": around(point_m, 2, 0.05)}
        if on_ground
        else {"range_m": (97, 103), "along_m": (along_m - 3, along_m + 3)}
    )
    image = sarsim.focus(raw, window="none", ground_z_m=shift_m[2], screening=False, **area)
    export(image, tmp_path / "a.tif", origin=origin)
    east, north = miss_m(tmp_path / "a.tif", point_m, origin)
    assert abs(east * sine + north * cosine) < ALONG_CELL_M / 2
    assert abs(east * cosine - north * sine) < RANGE_CELL_M / 0.8 / 2


@pytest.mark.parametrize("route", ["focused", "exported", "projected"])
def test_a_geotiff_follows_a_dem_far_from_the_origin(route, tmp_path):
    raw, (x, y, z) = flown(shift_m=(30e3, -20e3, 300))
    slope = z + np.outer(np.linspace(-4, 4, 41), np.ones(41))
    dem = {"values": slope, "x_m": (x - 20, x + 20), "y_m": (y - 20, y + 20), "datum": "local"}
    if route == "focused":
        image = sarsim.focus(raw, grid=around((x, y, 0), 2), dem=dem)
    else:
        image = sarsim.focus(raw, range_m=(95, 105), ground_z_m=z - 10)
    if route == "projected":
        image = sarsim.to_ground(image, grid=around((x, y, 0)), dem=dem)
    export(image, tmp_path / "a.tif", origin=UTAH, dem=None if image.on_ground else dem)
    miss = np.abs(miss_m(tmp_path / "a.tif", (x, y, z), UTAH))
    assert (miss < [ALONG_CELL_M / 2, RANGE_CELL_M / 2]).all()


@pytest.mark.parametrize("spacing_m", [None, 1.0, 1.5])
def test_a_geotiff_keeps_the_level_and_the_mask_of_each_channel(spacing_m, tmp_path):
    pixels = np.ones((2, 200, 200), np.complex64) * [[[0.1]], [[0.2j]]]
    pixels[:, :, :100] = 0
    axis = np.arange(200) * 0.25
    image = sarsim.Image(pixels=pixels, axes={"y_m": axis, "x_m": axis}, calibration="sigma0")
    export(image, tmp_path / "a.tif", origin=UTAH, spacing_m=spacing_m)
    with rasterio.open(tmp_path / "a.tif") as file:
        bands = file.read(masked=True)
        assert (file.crs.to_epsg(), file.units) == (32612, ("dB", "dB"))
        assert file.descriptions == ("sigma0, channel 0", "sigma0, channel 1")
        assert bands[0].count() * np.prod(file.res) == pytest.approx(25 * 50, rel=0.06)
    for band, power in zip(bands, (0.01, 0.04), strict=True):
        np.testing.assert_allclose(band.compressed(), 10 * np.log10(power), atol=1e-4)
    export(image, tmp_path / "b.tif", origin=UTAH, channel=1, values="linear", spacing_m=spacing_m)
    with rasterio.open(tmp_path / "b.tif") as file:
        np.testing.assert_allclose(file.read(masked=True).compressed(), 0.04, rtol=1e-5)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.tif", "b.tif"]


def checked(image, path, **options):
    """Export, pass sicdcheck with no warning, and give sarpy's metadata and pixels."""
    export(image, path, format="sicd", origin=UTAH, **options)
    with path.open("rb") as file:
        checker = SicdConsistency.from_file(file)
    checker.check()
    assert not checker.failures(), list(checker.failures())
    reader = open_complex(str(path))
    return reader.sicd_meta, reader[:, :]


def response(meta, pixels, fine=16):
    """The brightest point, moved to zero frequency as the metadata says, and interpolated."""
    grids, center = (meta.Grid.Row, meta.Grid.Col), meta.ImageData.SCPPixel.get_array()
    peak = np.unravel_index(np.abs(pixels).argmax(), pixels.shape)
    near = [
        np.arange(max(p - 16, 0), min(p + 17, n)) for p, n in zip(peak, pixels.shape, strict=True)
    ]
    places = [(near[n] - center[n]) * grids[n].SS for n in range(2)]
    at = [(peak[n] - center[n]) * grids[n].SS for n in range(2)]
    chip = pixels[np.ix_(*near)]
    for n, grid in enumerate(grids):
        through_peak = polyval(at[1 - n], np.moveaxis(grid.DeltaKCOAPoly.Coefs, 1 - n, 0))
        offset = np.expand_dims(through_peak, 1 - n)
        chip = apply_skew_poly(chip, offset, *places, grid.Sgn, n, forward=False)
    dense = resample(resample(chip, fine * len(near[0])), fine * len(near[1]), axis=1)
    row, column = np.unravel_index(np.abs(dense).argmax(), dense.shape)
    return SimpleNamespace(
        pixel=[near[0][0] + row / fine, near[1][0] + column / fine],
        at_m=at,
        cuts=(dense[:, column], dense[row]),
        steps_m=[grid.SS / fine for grid in grids],
        peak=np.abs(dense).max() ** 2,
    )


def assert_true_to_its_pixels(meta, pixels, point_m):
    found = response(meta, pixels)
    for grid, cut, step_m in zip(
        (meta.Grid.Row, meta.Grid.Col), found.cuts, found.steps_m, strict=True
    ):
        power = np.abs(cut) ** 2 / found.peak
        width_m = (resample(power, 8 * len(power)) > 0.5).sum() * step_m / 8
        assert width_m == pytest.approx(grid.ImpRespWid, rel=0.05)
        cycles = np.fft.fftfreq(8 * len(cut), step_m) / grid.ImpRespBW
        spectrum = np.abs(np.fft.fft(cut, len(cycles)))
        weights = np.interp(cycles, np.linspace(-0.5, 0.5, len(grid.WgtFunct)), grid.WgtFunct, 0, 0)
        centers = [np.average(cycles, weights=each**2) for each in (spectrum, weights)]
        assert centers[0] == pytest.approx(centers[1], abs=0.03)
        assert spectrum @ weights / np.linalg.norm(spectrum) / np.linalg.norm(weights) > 0.97
    true = earth_centred(point_m, UTAH)
    expected = meta.project_ground_to_image(true)[0]
    cells = np.array([grid.ImpRespWid / grid.SS for grid in (meta.Grid.Row, meta.Grid.Col)])
    assert (np.abs(expected - found.pixel) < cells / 4).all()
    assert np.linalg.norm(meta.project_image_to_ground(expected) - true) < 0.01


@pytest.mark.parametrize(
    ("flight", "algorithm", "window"),
    [
        ((90, "right", "up", 0), "omega-k", "none"),
        ((215, "left", "down", 0), "omega-k", "hann"),
        ((10, "right", "down", 15), "rda", "taylor"),
        ((300, "left", "triangle", -10), "rda", "none"),
        ((90, "left", "up", 0), "backprojection", "none"),
        ((45, "right", "up", 0), "backprojection", "taylor"),
        ((10, "right", "down", 15), "ffbp", "taylor"),
        ((300, "left", "triangle", -10), "backprojection", "hamming"),
        ((180, "left", "up", 0, (0, 0, 0), True), "ffbp", "taylor"),
    ],
)
def test_a_sicd_describes_its_pixels_and_projects_them(flight, algorithm, window, tmp_path):
    raw, point_m = flown(*flight)
    along_m = point_m @ (np.sin(np.radians(flight[0])), np.cos(np.radians(flight[0])), 0)
    plane = algorithm in ("backprojection", "ffbp")
    area = (
        {"grid": around(point_m + (0.5, -0.7, 0), 6, 0.05)}
        if plane
        else {"range_m": (88, 114), "along_m": (along_m - 3, along_m + 3)}
    )
    image = sarsim.focus(raw, algorithm=algorithm, window=window, screening=False, **area)
    meta, pixels = checked(image, tmp_path / "a.nitf")
    assert meta.Grid.Type == ("PLANE" if plane else "RGZERO")
    assert meta.SCPCOA.SideOfTrack == flight[1][0].upper()
    assert_true_to_its_pixels(meta, pixels, point_m)
    # The whole spatial frequency is 2/λ along the line of sight at the centre of the aperture.
    at_m = response(meta, pixels).at_m
    sight = earth_centred(point_m, UTAH) - meta.Position.ARPPoly(meta.Grid.TimeCOAPoly(*at_m))
    for grid in meta.Grid.Row, meta.Grid.Col:
        along_sight = 2 / WAVELENGTH_M * sight @ grid.UVectECF.get_array() / np.linalg.norm(sight)
        stated = grid.KCtr + grid.DeltaKCOAPoly(*at_m)
        assert stated == pytest.approx(along_sight, abs=0.15 * grid.ImpRespBW)


def test_a_plain_slant_image_states_the_textbook_bands_and_its_window(tmp_path):
    meta, pixels = checked(slant(), tmp_path / "a.nitf")
    assert meta.Grid.Row.ImpRespBW == pytest.approx(2 * 300e6 / physics.C, rel=0.01)
    assert meta.Grid.Col.ImpRespBW == pytest.approx(physics.SINC_WIDTH / ALONG_CELL_M, rel=0.01)
    assert meta.Grid.Col.WgtType.WindowName == "TAYLOR"
    np.testing.assert_allclose(np.abs(pixels), np.abs(slant().pixels.T[:, ::-1]), rtol=1e-5)
    assert meta.is_valid(recursive=True)
    assert_true_to_its_pixels(meta, pixels, flown()[1])


@pytest.mark.parametrize("sweep", ["up", "down", "triangle"])
def test_a_late_echo_has_the_band_that_it_fills(sweep, tmp_path):
    radar = {"sweep": sweep, "bandwidth_hz": 50e6, "sweep_duration_s": 4e-6, "presum": 1}
    radar |= {"sweep_period_s": 1e-3, "receiver": {"sample_rate_hz": 16e6}}
    raw = sarsim.simulate(small_scene(radar=radar))
    meta, pixels = checked(sarsim.focus(raw, range_m=(62, 140), along_m=(-2, 2)), tmp_path / "a")
    assert_true_to_its_pixels(meta, pixels, (0, 80, 0))


@pytest.mark.parametrize("arc_deg", [30, 360])
def test_a_circle_with_no_times_is_a_plane_grid(arc_deg, tmp_path):
    angle = np.radians(np.linspace(0, arc_deg, 720, endpoint=False))
    position_m = np.column_stack([40 * np.cos(angle), 40 * np.sin(angle), np.full(720, 30)])
    raw = still_recording(position_m, np.array([0.2, -0.1, 0]), 1e9, 300e6)
    image = sarsim.focus(raw, grid=around((0, 0, 0), 5, 0.05), window="none", screening=False)
    meta, pixels = checked(image, tmp_path / "a.nitf")
    assert meta.CollectionInfo.RadarMode.ModeType == "SPOTLIGHT"
    assert_true_to_its_pixels(meta, pixels, (0.2, -0.1, 0))


@pytest.mark.parametrize("height_m", [0, 3])
def test_a_rail_with_no_times_gets_nominal_ones(height_m, tmp_path):
    raw = still_recording(rail(2, 0.006) + (0, 0, height_m), np.array([0.1, 20, 0]), 10e9, 500e6)
    image = sarsim.focus(raw, range_m=(16, 24), along_m=(-3, 3), screening=False)
    meta, pixels = checked(image, tmp_path / "a.nitf")
    assert np.linalg.norm(meta.SCPCOA.ARPVel.get_array()) == pytest.approx(1)
    assert_true_to_its_pixels(meta, pixels, (0.1, 20, 0))


@pytest.mark.parametrize(
    ("calibration", "area"),
    [
        ("sigma0", {"range_m": (90, 112), "along_m": (-3, 3)}),
        ("gamma0", {"grid": "-3:3:0.04,70:92:0.3"}),
    ],
)
def test_scale_factors_give_a_reflectors_rcs_and_the_grounds_incidence(calibration, area, tmp_path):
    image = sarsim.focus(flown()[0], calibration=calibration, **area)
    meta, pixels = checked(image, tmp_path / "a.nitf")
    found, factors = response(meta, pixels), meta.Radiometric
    assert 10 * np.log10(found.peak * factors.RCSSFPoly(*found.at_m)) == pytest.approx(0, abs=0.2)
    over_beta0 = {"beta0": 1, "sigma0": 80 / 100, "gamma0": 80 / 60}
    polynomials = factors.BetaZeroSFPoly, factors.SigmaZeroSFPoly, factors.GammaZeroSFPoly
    assert [each(*found.at_m) for each in polynomials] == pytest.approx(
        [ratio / over_beta0[calibration] for ratio in over_beta0.values()], rel=0.01
    )


def test_a_whole_swath_from_the_antenna_outward_passes(small_raw, tmp_path):
    meta, pixels = checked(sarsim.focus(small_raw, along_m=(-3, 3)), tmp_path / "a.nitf")
    peak = response(meta, pixels).pixel
    miss = meta.project_image_to_ground(peak) - earth_centred((0, 80, 0), UTAH)
    assert np.linalg.norm(miss) < RANGE_CELL_M / 4


def test_a_short_tracks_spectrum_is_followed_far_from_the_scene_centre(tmp_path):
    image = sarsim.focus(sarsim.simulate(sarsim.load_scene(EXAMPLES / "custom-radar.toml")))
    meta, pixels = checked(image, tmp_path / "a.nitf")
    found = response(meta, pixels)
    grids = meta.Grid.Row, meta.Grid.Col
    for grid, cut, step_m in zip(grids, found.cuts, found.steps_m, strict=True):
        center = np.average(np.fft.fftfreq(len(cut), step_m), weights=np.abs(np.fft.fft(cut)) ** 2)
        assert abs(center) < 0.03 * grid.ImpRespBW


def test_blocks_channels_text_and_time_reach_the_sicd(tmp_path, monkeypatch):
    export(slant(), tmp_path / "a.nitf", origin=UTAH)
    whole = open_complex(str(tmp_path / "a.nitf"))[:, :]
    monkeypatch.setattr("processing.writers.sicd.writer.BLOCK_PIXELS", 1000)
    pair = np.array([slant().pixels, 2 * slant().pixels])
    image = replace(slant(), pixels=pair, notes="<b>R&D</b> 5°\x00")
    _, pixels = checked(image, tmp_path / "b.nitf", channel=1, start="2024-05-17T11:30:00+02:00")
    np.testing.assert_array_equal(pixels, 2 * whole)
    with (tmp_path / "b.nitf").open("rb") as file:
        tree = sarkit.sicd.NitfReader(file).metadata.xmltree
    assert tree.findtext(".//{*}Processing/{*}Parameter") == "<b>R&D</b> 5°\ufffd"
    assert tree.findtext(".//{*}CollectStart").startswith("2024-05-17T09:30:00")


def one_row_of_layers():
    axes = {"y_m": np.zeros(1), "x_m": np.arange(5.0)}
    return sarsim.Layers(title="a row", arrays={"coherence": np.ones((1, 5))}, axes=axes)


@pytest.mark.parametrize(
    ("make", "name", "options", "said"),
    [
        (slant, "a.tif", {"origin": None}, r"give `origin`.*, or add \[origin\]"),
        (slant, "a.tif", {"origin": (95, 0, 0)}, "latitude_deg"),
        (slant, "a.cphd", {}, "the raw file that it came from"),
        (lambda: flown()[0], "a.nitf", {}, "run `sarsim focus`"),
        (slant, "a.dat", {}, "add `format`"),
        (slant, "a.tif", {"format": "geotif"}, "did you mean 'geotiff'"),
        (slant, "a.tif", {"channel": 1}, "no channel 1"),
        (slant, "a.tif", {"spacing_m": 1e-5}, "larger pixels with `spacing_m`"),
        (slant, "a.tif", {"spacing_m": 50}, "wider than the image"),
        (one_row_of_layers, "a.tif", {}, "at least 2 × 2 pixels"),
        (slant, "a.nitf", {"values": "db"}, "`values` is for geotiff"),
        (slant, "a.nitf", {"start": "noon"}, "must read like"),
        (lambda: slant(looks=2), "a.nitf", {}, "detected"),
        (lambda: replace(slant(), position_m=None), "a.nitf", {}, "position_m"),
        (lambda: replace(slant(), z_m=-500), "a.nitf", {}, "`ground_z_m`"),
        (lambda: replace(slant(), height_m=slant().pixels.real), "a.nitf", {}, "no `dem`"),
        (lambda: sarsim.focus(flown()[0], grid="-2:2:0.5,78:82:0.5"), "a.nitf", {}, "x_m by 0.06"),
    ],
)
@pytest.mark.filterwarnings("ignore:the grid is coarser")
def test_what_cannot_be_exported_is_refused_with_its_remedy(make, name, options, said, tmp_path):
    with pytest.raises(sarsim.SarsimError, match=said):
        export(make(), tmp_path / name, **{"origin": UTAH} | options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("module", "name", "extra"), [("rasterio", "a.tif", "geo"), ("sarkit", "a.nitf", "sarkit")]
)
def test_a_missing_extra_is_named(module, name, extra, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(sarsim.SarsimError, match=f"the extra `{extra}`"):
        export(slant(), tmp_path / name, origin=UTAH)


def test_a_failure_midway_leaves_the_old_file(tmp_path):
    image = sarsim.focus(flown()[0], grid="-2:2:0.04,78:82:0.3")
    image.pixels[-1, -1] = np.nan
    for path in tmp_path / "a.tif", tmp_path / "a.nitf":
        path.write_text("old")
        with pytest.raises(sarsim.SarsimError, match="NaN"):
            export(image, path, origin=UTAH, force=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old", "old"]


def test_a_recording_reaches_its_writer_with_an_origin_and_a_start(tmp_path, monkeypatch):
    def write(raw, path, start):
        path.write_text(f"{raw.origin.height_m} {start}")

    monkeypatch.setitem(
        sys.modules, "processing.writers.phase_history.crsd", SimpleNamespace(write_crsd=write)
    )
    export(flown()[0], tmp_path / "a.crsd", origin=UTAH)
    assert (tmp_path / "a.crsd").read_text() == f"1400.0 {datetime(2000, 1, 1, tzinfo=UTC)}"


def test_the_command_says_what_it_assumed_and_replaces_only_with_force(run):
    slant().save("image.h5")
    command = "export", "image.h5", "--format", "sicd", "-o", "out", "--origin", "-33.9,151.2,20"
    code, said, _ = run(*command)
    assert code == 0 and "placeholder 2000-01-01T00:00:00Z" in said
    assert Path("out").read_bytes().startswith(b"NITF02.10")
    assert run(*command)[0] == 2
    assert run(*command, "--force")[0] == 0
