"""Kernels are cached beside their source or, failing that, for the user; and run with neither."""

import runpy
import sys

import numba
import pytest

SOURCE = "from processing.kernels.jit import kernel\n@kernel\ndef double(x): return 2 * x\n"


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is moved by XDG_CACHE_HOME")
@pytest.mark.parametrize(
    ("blocked", "used"),
    [((), "__pycache__"), (("__pycache__",), "user"), (("__pycache__", "user"), None)],
)
def test_a_kernel_is_cached_in_the_first_writable_folder(blocked, used, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name in blocked:  # a file in the folder's place stops root too, which permissions do not
        (tmp_path / name).touch()
    (source := tmp_path / "one_line.py").write_text(SOURCE)
    for hits in 0, int(used is not None):
        double = runpy.run_path(str(source), run_name=__name__)["double"]
        assert double(21) == 42
        assert double.stats.cache_hits.total() == hits
    folders = [index.relative_to(tmp_path).parts[0] for index in tmp_path.rglob("*.nbi")]
    assert folders == ([used] if used else [])
