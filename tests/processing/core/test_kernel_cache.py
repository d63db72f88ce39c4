"""Kernels are cached beside their source or, failing that, for the user; and run with neither."""

import os
import runpy
import subprocess
import sys

import numba
import pytest
from helpers import ROOT

SOURCE = "from processing.core.kernels.jit import kernel\n@kernel\ndef double(x): return 2 * x\n"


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
        double = runpy.run_path(str(source), run_name="helpers")["double"]
        assert double(21) == 42
        assert double.stats.cache_hits.total() == hits
    folders = [index.relative_to(tmp_path).parts[0] for index in tmp_path.rglob("*.nbi")]
    assert folders == ([used] if used else [])


KERNEL = """
from processing.core.kernels.jit import kernel
from toy import helpers

@kernel
def scaled(x): return helpers.scale(x)
"""
HELPERS = """
from processing.core.kernels.jit import inline
from toy.constants import (
    FACTOR,
)

@inline
def scale(x): return +FACTOR * x
"""


def test_an_edit_to_an_inlined_helper_or_its_constant_compiles_the_kernel_again(tmp_path):
    (toy := tmp_path / "toy").mkdir()
    files = {"__init__": "", "kernel": KERNEL, "helpers": HELPERS, "constants": "FACTOR = 2"}

    def value_and_cache_hits(**edits):
        files.update(edits)
        for name, text in files.items():
            (toy / f"{name}.py").write_text(text)
        script = "from toy.kernel import scaled as f; print(f(21), f.stats.cache_hits.total())"
        paths = {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, env=os.environ | paths, text=True).split()

    assert value_and_cache_hits() == ["42", "0"]
    assert value_and_cache_hits(unrelated="OTHER = 1") == ["42", "1"]
    assert value_and_cache_hits(helpers=HELPERS.replace("+FACTOR", "-FACTOR")) == ["-42", "0"]
    assert value_and_cache_hits(constants="FACTOR = 3") == ["-63", "0"]
