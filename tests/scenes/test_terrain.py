"""Terrain: where it lies, how it scatters, what hides it, and how fast it is flown."""

import numpy as np
import pytest
import rasterio
from helpers import small_scene
from physics import error_db, power_db
from PIL import Image as Picture
from terrains import square, write_geotiff

import sarsim
from sarsim import ready
from sarsim.simulator.engines.fast import nufft
from sarsim.simulator.population import landscape_of, scatterers_of

ORIGIN = {"latitude_deg": 40.25, "longitude_deg": -111.65, "height_m": 1400.0}


def world(radar=(), flight=(), **things):
    scene = small_scene(points=[], radar=radar, flight=flight, **things)
    return scene.replace(simulation={"spacing_m": 0.2})


def scatterers(scene):
    """x, y, z and RCS."""
    found = scatterers_of(scene, landscape_of(scene))[0, 0, 0]
    return *found.position_m.T, np.abs(found.amplitude_m).astype(float) ** 2


def test_a_polygon_has_its_terrains_sigma0_at_the_local_incidence():
    triangle = {"polygon_m": [(0, 59), (400, 59), (0, 61)], "terrain": "grass"}
    radar = {"center_frequency_hz": 5.4e9, "polarization": "vv"}
    *_, rcs = scatterers(world(radar, {"duration_s": 14}, areas=[triangle]))
    assert 10 * np.log10(rcs.sum() / 400) == pytest.approx(-13.1, abs=0.15)  # Ulaby and Dobson, 45°


def test_later_covers_hide_earlier_ones():
    road = {"path_m": [(0, 50), (0, 80), (20, 100)], "width_m": 4, "terrain": {"table": [(0, -30)]}}
    x, y, _, rcs = scatterers(
        world(
            areas=[square(-10, 10, 60, 80), square(5, 10, 60, 80, {"table": [(0, 0)]})],
            roads=[road],
        )
    )
    assert rcs[(np.abs(x) < 2) & (y < 78)] == pytest.approx(1e-3 * 0.04, rel=1e-4)
    assert rcs[(x > 5) & (y < 80)] == pytest.approx(0.04, rel=1e-4)
    assert np.count_nonzero((np.abs(x) < 10) & (y > 60) & (y < 80)) == 100 * 100


def test_two_passes_and_two_extents_see_the_same_scatterers():
    first = scatterers(world(areas=[square(-10, 10, 60, 80)]))
    x, y, *_ = scatterers(
        world(flight={"start_m": (70, 70, 50), "heading_deg": 0}, areas=[square(0, 30, 60, 80)])
    )
    assert set(zip(first[0][first[0] >= 0], first[1][first[0] >= 0], strict=True)) == set(
        zip(x[x < 10], y[x < 10], strict=True)
    )
    assert not set(scatterers(world(areas=[square(-10, 10, 60, 80)], seed=1))[0]) & set(
        first[0][:50]
    )


def test_a_slope_scatters_at_its_local_incidence_over_its_true_area():
    heights = np.tile(np.tan(np.radians(20)) * (np.arange(89.5, 50, -1) - 60)[:, None], (1, 4))
    dem = {"values": heights, "x_m": (-20, 20), "y_m": (50, 90), "datum": "local"}
    _, y, z, rcs = scatterers(world(dem=dem, areas=[square(-10, 10, 59.6, 60.4)]))
    assert z == pytest.approx((y - 60) * np.tan(np.radians(20)), abs=1e-5)
    assert rcs.sum() / 16 == pytest.approx(
        0.1 * np.cos(np.radians(45 - 20)) / np.cos(np.radians(20)), rel=0.01
    )


@pytest.mark.parametrize("side", [1, -1])
def test_a_ridge_casts_the_shadow_that_geometry_gives(side):
    heights = np.zeros((400, 2))
    heights[::-side][99:101] = 10  # at y = 70 m, 0.4 m thick
    span = sorted([50 * side, 130 * side])
    dem = {"values": heights, "x_m": (-20, 20), "y_m": span, "datum": "local"}
    flight = {"look_side": "left" if side > 0 else "right"}
    _, y, *_ = scatterers(world(flight=flight, dem=dem, areas=[square(-5, 5, *span)]))
    assert (side * y[side * y > 71]).min() == pytest.approx(70.1 * 60 / 50, abs=0.5)


@pytest.mark.parametrize("squint_deg", [0, 15])
def test_a_building_has_layover_a_bright_foot_and_a_shadow(squint_deg):
    building = {"center_m": (0, 85), "length_m": 10, "width_m": 10, "height_m": 8}
    lead_m = 100 * np.tan(np.radians(squint_deg))
    flight = {"start_m": (-25 - lead_m, 0, 60), "duration_s": 1.7, "squint_deg": squint_deg}
    scene = world(
        flight=flight, buildings=[building], areas=[square(-12, 16, 60, 120, {"gamma_db": -20})]
    )
    # Taylor's far sidelobes would carry the bright foot into the shadow.
    image = sarsim.focus(
        sarsim.simulate(scene),
        range_m=(88, 130),
        along_m=(0, 3),
        calibration="beta0",
        window="hann",
    )
    level_db = 10 * np.log10((np.abs(image.pixels) ** 2).mean(axis=0))

    def between(near_m, far_m):
        return np.median(
            level_db[(image.slant_range_m > near_m + 1) & (image.slant_range_m < far_m - 1)]
        )

    eave_m, foot_m, roof_end_m, shadow_end_m = np.hypot(
        [80, 80, 90, 90 * 60 / 52], [52, 60, 52, 60]
    )
    assert between(eave_m, foot_m) > between(88, eave_m) + 8
    assert between(roof_end_m, shadow_end_m) < between(shadow_end_m, 130) - 20
    if not squint_deg:
        assert image.slant_range_m[level_db.argmax()] == pytest.approx(foot_m, abs=0.3)


def test_a_tree_returns_gamma_times_its_outline_and_shades_only_what_is_behind():
    tree = {"center_m": (0, 80), "height_m": 12, "radius_m": 4}  # a sphere
    *_, rcs = scatterers(world(trees=[tree]))
    assert rcs.sum() == pytest.approx(10**-0.7 * np.pi * 16, rel=0.1)
    x, y, z, _ = scatterers(world(trees=[tree], areas=[square(-10, 10, 70, 120)]))
    assert not ((z == 0) & (np.hypot(x, y - 80 * 60 / 52) < 3)).any()
    assert np.count_nonzero((z == 0) & (np.abs(x) > 5)) == 50 * 250


def test_the_nadir_return_is_a_bright_line_at_the_altitude():
    radar = {"antenna": {"elevation_beamwidth_deg": 90}}
    raw = sarsim.simulate(world(radar, nadir={"rms_slope": 0.02}, areas=[square(-10, 10, 20, 60)]))
    assert sarsim.measure(raw)[0].slant_range.position_m == pytest.approx(60, abs=0.3)


def test_a_picture_lies_north_up_between_its_two_levels(tmp_path):
    Picture.fromarray(np.array([[255, 0], [0, 0]], np.uint8)).convert("RGB").save(
        tmp_path / "a.png"
    )
    picture = {"file": tmp_path / "a.png", "x_m": (-4, 4), "y_m": (70, 90), "sigma0_db": (-25, -5)}
    x, y, _, rcs = scatterers(world(maps=[picture]))
    assert 10 * np.log10(rcs / 0.04) == pytest.approx(
        np.where((x < 0) & (y > 80), -5, -25), abs=1e-3
    )


@pytest.mark.parametrize(("crs", "step"), [(4326, 5e-6), (32612, 0.5)])
def test_a_geotiff_lies_where_its_crs_says(crs, step, tmp_path):
    values = np.full((61, 61), -60, np.float32)
    values[28:33, 28:33] = 0
    path = write_geotiff(tmp_path / "map.tif", values, crs, step)
    x, y, _, rcs = scatterers(world(maps=[{"file": path, "kind": "sigma0_db"}], origin=ORIGIN))
    assert np.average([x, y], axis=1, weights=rcs) == pytest.approx([0, 80], abs=0.2)
    with pytest.raises(sarsim.SarsimError, match=r"needs an \[origin\]"):
        sarsim.simulate(world(maps=[{"file": path}]))
    with pytest.raises(sarsim.SarsimError, match="km from the scene's origin"):
        sarsim.simulate(world(maps=[{"file": path}], origin=ORIGIN | {"latitude_deg": 50}))


def test_a_dems_datum_and_voids_are_explicit(tmp_path):
    heights = np.full((40, 40), 1420, np.int16)
    heights[20, 20] = -32768
    dem = {
        "file": write_geotiff(tmp_path / "dem.tif", heights, 4326, 2e-5, -32768),
        "datum": "geoid",
        "geoid_height_m": -17,
    }
    things = {"areas": [square(-5, 5, 75, 85)], "origin": ORIGIN}
    with pytest.raises(sarsim.SarsimError, match=r"1 voids.*row 20, column 20.*fill"):
        scatterers(world(dem=dem, **things))
    assert scatterers(world(dem=dem | {"voids": "fill"}, **things))[2] == pytest.approx(
        3, abs=0.002
    )
    with pytest.raises(sarsim.SarsimError, match=r"dem\.datum is missing"):
        world(dem={"file": dem["file"]})


PLACE = {"x_m": (-4, 4), "y_m": (70, 90)}


@pytest.mark.parametrize(
    ("things", "words"),
    [
        ({"maps": [{"values": [[1, np.nan]]} | PLACE]}, "1 void or transparent"),
        ({"maps": [{"values": [[-9999, -10]], "kind": "sigma0_db"} | PLACE]}, "no_data"),
        (
            {"maps": [{"values": [[1, 7]], "kind": "classes", "classes": {1: "desert"}} | PLACE]},
            "codes 7",
        ),
        ({"maps": [{"values": [[1, 2]]}]}, "give x_m and y_m"),
        ({"maps": [{"file": __file__} | PLACE]}, "not a whole picture"),
        ({"dem": {"values": [[0, -9999]], "datum": "local"} | PLACE}, "1 voids"),
        (
            {"dem": {"values": [[0]], "datum": "local"} | PLACE, "areas": [square(-9, 9, 70, 90)]},
            r"areas\[0\] reaches.*no height",
        ),
        ({"areas": [square(0, 9, 70, 90, "grass")]}, "only from 4 to 8 GHz"),
    ],
)
def test_a_raster_that_cannot_be_used_is_named(things, words):
    with pytest.raises(sarsim.SarsimError, match=words):
        sarsim.simulate(world(**things))


def test_skipped_voids_show_what_lies_beneath_and_a_map_out_of_view_is_named():
    under, over = {"values": [[-20]]}, {"values": [[-5, -9999]], "no_data": -9999, "voids": "skip"}
    x, *_, rcs = scatterers(world(maps=[m | PLACE | {"kind": "sigma0_db"} for m in (under, over)]))
    assert 10 * np.log10(rcs / 0.04) == pytest.approx(np.where(x < 0, -5, -20), abs=1e-3)
    with pytest.warns(sarsim.SarsimWarning, match=r"maps\[0\] is never in the beam"):
        sarsim.simulate(world(maps=[under | {"x_m": (900, 950), "y_m": (70, 90)}]))


@pytest.mark.parametrize(
    ("radar", "flight", "south_m"),
    [
        ({}, {}, 60),
        (
            {"sweep": "down", "presum": 2, "receiver": {"iq": False, "sample_rate_hz": 8e5}},
            {"squint_deg": 8},
            60,
        ),
        ({"antenna": {"pattern": "hard-edged"}}, {}, 60),
        ({"antenna": {"off_nadir_deg": 70}}, {}, 175),  # across the end of the band
    ],
)
def test_subapertures_are_within_60_db_of_flying_each_scatterer(
    radar, flight, south_m, monkeypatch
):
    scene = small_scene(
        radar=radar,
        flight=flight | {"start_m": (-8, 0, 60), "duration_s": 0.2},
        points=[],
        areas=[square(-20, 20, south_m, south_m + 30)],
    )
    scene = scene.replace(simulation={"spacing_m": 0.06})
    quick = sarsim.simulate(scene).samples
    monkeypatch.setattr(nufft, "LEAST_SCATTERERS", np.inf)
    assert -100 < error_db(quick, sarsim.simulate(scene).samples) < -60


@pytest.mark.parametrize(("pattern", "relief_m"), [("sinc", 0), ("sinc", 3), ("hard-edged", 3)])
def test_subapertures_hold_on_a_crooked_track(pattern, relief_m, monkeypatch):
    gusts = {"rms_m": (0.02, 0.04, 0.02), "rms_deg": (1, 0.2, 0.2), "period_s": 0.3}
    heights_m = np.tile(relief_m * np.sin(np.linspace(-20, 20, 80) / 4), (2, 1))
    scene = small_scene(
        radar={"antenna": {"pattern": pattern}},
        flight={"start_m": (0, 0, 60), "duration_s": 0.128, "turbulence": gusts},
        points=[],
        areas=[square(-20, 20, 60, 90)],
        dem={"values": heights_m, "x_m": (-20, 20), "y_m": (60, 90), "datum": "local"},
    ).replace(simulation={"spacing_m": 0.06})
    quick = sarsim.simulate(scene).samples
    monkeypatch.setattr(nufft, "LEAST_SCATTERERS", np.inf)
    assert -100 < error_db(quick, sarsim.simulate(scene).samples) < -60


@pytest.mark.parametrize("name", ["farmland", "store", "hills", "canyon", "calibration-site"])
def test_a_ready_made_world_lies_in_its_radars_beam_and_band(name):
    scene = sarsim.load_scene(name).replace(simulation={"spacing_m": 4.0, "noise": False})
    assert name in ready.names()
    quiet = scene.replace(radar={"receiver": {"feedthrough": False}})
    assert power_db(sarsim.simulate(quiet).samples) > 10 * np.log10(scene.radar.receiver.thermal_w)


def test_a_colour_geotiff_is_grey_and_a_palette_holds_codes(tmp_path):
    layout = {"width": 2, "height": 1, "count": 3, "dtype": "uint8", "photometric": "RGB"}
    corner = rasterio.Affine(4, 0, -4, 0, -20, 90)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", transform=corner, **layout) as file:
        file.write(np.array([[[50, 0]], [[0, 255]], [[0, 0]]], np.uint8))
    coded = Picture.fromarray(np.array([[1, 2]], np.uint8))
    coded.putpalette([0, 0, 0, 0, 255, 0, 0, 0, 255])
    coded.save(tmp_path / "a.png")
    classes = {"classes": {1: {"table": [(0, -30)]}, 2: {"table": [(0, -3)]}}} | PLACE
    for table in (
        {"file": tmp_path / "a.tif"},
        {"file": tmp_path / "a.png", "kind": "classes"} | classes,
    ):
        x, *_, rcs = scatterers(world(maps=[table]))
        assert 10 * np.log10(rcs / 0.04) == pytest.approx(np.where(x < 0, -30, -3), abs=1e-3)
    with pytest.raises(sarsim.SarsimError, match='need kind = "classes"'):
        world(maps=[{"values": [[1, 2]]} | classes])


def test_a_dem_in_feet_is_converted(tmp_path):
    heights = np.full((40, 40), 1403 * 3937 / 1200, np.float32)  # US survey feet
    dem = {"file": write_geotiff(tmp_path / "a.tif", heights, "EPSG:32612+6360", 1.0)}
    things = {"areas": [square(-5, 5, 75, 85)], "origin": ORIGIN}
    z = scatterers(world(dem=dem | {"datum": "ellipsoid"}, **things))[2]
    assert z == pytest.approx(3, abs=0.002)
