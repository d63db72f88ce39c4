import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import EXAMPLES
from matplotlib import pyplot

import sarsim

SCENE = EXAMPLES / "custom-radar.toml"
PRODUCTS = "project", "multilook", "despeckle"


def test_a_scene_goes_to_a_measured_picture(run):
    assert run("simulate", SCENE, "-o", "raw.h5")[0] == 0
    assert "24.125 GHz" in run("info", "raw.h5")[1]
    code, said, _ = run("focus", "raw.h5", "-o", "image.h5")
    assert code == 0 and "rda" in said and "taylor" in said
    (target,) = json.loads(run("measure", "image.h5", "--json")[1])["targets"]
    assert target["slant_range"]["position_m"] == pytest.approx(np.hypot(60, 30), abs=0.01)
    assert target["along_track"]["pslr_db"] == pytest.approx(-35, abs=1)
    for arguments in (["image.h5"], ["raw.h5"], ["raw.h5", "--stage", "raw", "-o", "stored.png"]):
        assert run("show", *arguments)[0] == 0
    assert all(pyplot.imread(f"{name}.png").std() > 0.05 for name in ("image", "raw", "stored"))


def test_a_ground_image_has_the_documented_layout(run):
    run("simulate", SCENE, "-o", "raw.h5")
    assert run("focus", "raw.h5", "-o", "image.h5", "--grid=-1:1:0.05,-62:-59:0.1")[0] == 0
    with h5py.File("image.h5") as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("sarsim-image", 1)
        row, column = np.unravel_index(np.abs(file["image"]).argmax(), (31, 41))
        assert (file["x_m"][column], file["y_m"][row]) == pytest.approx((0, -60))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["focus", "raw.h5", "-o", "raw.h5"], "--force"),
        (["focus", "raw.h5", "-o", "no/image.h5"], "no folder"),
        (["focus", "cut.h5", "-o", "i.h5"], "cut.h5: the file is cut off"),
        (["focus", SCENE, "-o", "i.h5"], "not an HDF5 file"),
        (["focus", "absent.h5", "-o", "i.h5"], "no such file"),
        (["focus", "raw.h5", "-o", "i.h5", "--window", "tailor"], "did you mean 'taylor'"),
        (["focus", "raw.h5", "-o", "i.h5", "--grid=-1e4:1e4:0.001,0:1e4:0.001"], "past the limit"),
        (["focus", "raw.h5", "-o", "i.h5", "--grid=0:1:nan,0:1:1"], "finite"),
        (["focus", "raw.h5", "-o", "i.h5", "--grid=0:1:0,0:1:1"], "step above zero"),
        (["focus", "raw.h5", "-o", "i.h5", "--grid=0:1"], "X0:X1:DX"),
        (["focus", "raw.h5", "-o", "i.h5", "--range-m", "900:950"], "outside the recording"),
        (["focus", "raw.h5", "-o", "i.h5", "--looks", "0"], "looks"),
        (["simulate", "raw.h5", "-o", "r.h5"], "not a text file"),
        (["simulate", SCENE, "-o", "r.h5", "--engine", "quick"], "fast, exact, hardware"),
        (["show", "raw.h5", "-o", "picture.xyz"], "picture format"),
        (["measure", "raw.h5", "--channel", "1"], "no channel 1"),
        (["insar", "raw.h5", "-o", "i.h5", "--tie-m", "0,80"], "like 100,250,10"),
        (["bench", "raw.h5", "--line-index=1.5", "--sweep-error=e.csv", "-o", "b.xyz"], "format"),
        (["probe", "absent.toml", "-o", "p.xyz"], "picture format"),
        *(([name, "cut.h5", "-o", "raw.h5"], "--force") for name in PRODUCTS),
    ],
)
def test_bad_input_exits_2_with_its_cause(run, small_raw, arguments, words):
    small_raw.save("raw.h5")
    Path("cut.h5").write_bytes(Path("raw.h5").read_bytes()[:100_000])
    code, _, said = run(*arguments)
    assert code == 2 and words in said
    assert sorted(path.name for path in Path().iterdir()) == ["cut.h5", "raw.h5"]


def test_a_warning_is_one_plain_line(run):
    Path("far.toml").write_text(SCENE.read_text().replace("-60.0", "-900.0"))
    code, _, said = run("simulate", "far.toml", "-o", "raw.h5")
    assert code == 0 and "warning: targets[0]" in said and said.count("warning") == 1


def test_pictures_have_metres_a_db_bar_and_contrast_from_the_data(small_raw):
    image = sarsim.focus(small_raw, grid="-4:4:0.05,76:84:0.1")
    axes = image.plot()
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x, east (m)", "y, north (m)")
    assert axes.images[0].get_extent() == pytest.approx([-4.025, 4.025, 75.95, 84.05])
    assert "dB" in axes.images[0].colorbar.ax.get_ylabel()
    speckle = np.random.default_rng(0).normal(size=(81, 322)).view(complex)
    speckle[5, 5] = 30  # 26.5 dB above the mean, which must stay between black and white
    black, white = replace(image, pixels=speckle).plot().images[0].get_clim()
    assert black + 10 < -26.5 < white - 5
    pyplot.close("all")


def test_users_text_stays_text(small_raw, tmp_path):
    image = replace(
        sarsim.focus(small_raw, range_m=(90, 110)), notes="<script>", algorithm=r"$\bad$"
    )
    assert "<script>" not in image._repr_html_()
    assert r"$\bad$" in image.plot(tmp_path / "picture.png").get_title()


def test_help_imports_nothing_heavy():
    check = "import sys, sarsim.cli; assert not {'numpy', 'numba', 'pydantic'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_a_script_called_processing_is_named_as_the_trouble(tmp_path):
    (tmp_path / "processing.py").write_text("raise SystemExit('the script ran')")
    script = "import sarsim; sarsim.focus"
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert "shadowed by" in result.stderr and "processing.py" in result.stderr


def test_the_demo_shows_its_reflector_in_a_calibrated_picture(run):
    assert run("demo")[0] == 0
    peak = sarsim.measure("demo/image.h5", at=(-60, 470))[0]
    assert (peak.x.position_m, peak.y.position_m) == pytest.approx((-60, 470), abs=0.2)
    assert peak.rcs_dbsm == pytest.approx(
        10 * np.log10(4 * np.pi * 0.6**4 / (3 * 0.06**2)), abs=0.3
    )
    assert pyplot.imread("demo/image.png").std() > 0.1
    assert run("demo")[0] == 2
