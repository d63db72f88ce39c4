"""An error raised in Python names the argument, and the command line names the flag."""

import ast
import re

import pytest
from helpers import ROOT

import sarsim
from sarsim.cli.flags import with_flags


@pytest.mark.parametrize(
    ("in_python", "on_the_command_line"),
    [
        ("narrow `range_m`", "narrow --range-m"),
        ("`force=True`", "--force"),
        ("`screening=False`", "--no-screening"),
        ("`looks=4` or `looks=8`", "--looks 4 or --looks 8"),
        ('`algorithm="omega-k"`', "--algorithm omega-k"),
        ("`squint_deg=-3`", "--squint-deg=-3"),
        ('`grid="0:1:0.1,2:3:0.1"`', "--grid=0:1:0.1,2:3:0.1"),
        ("lower `memory_bytes`", "lower --memory"),
    ],
)
def test_an_argument_is_shown_as_its_flag(in_python, on_the_command_line):
    assert with_flags(in_python) == on_the_command_line


@pytest.mark.parametrize("message", ["the extra `geo`", "`sarsim import` reads it", "range_m = 3"])
def test_what_is_not_a_marked_argument_is_left_alone(message):
    assert with_flags(message) == message


def test_one_error_names_the_argument_in_python_and_the_flag_in_a_command(run, small_raw):
    small_raw.save("raw.h5")
    with pytest.raises(sarsim.SarsimError, match=r"replace it with `force=True`$"):
        sarsim.focus("raw.h5", output="raw.h5")
    code, _, said = run("focus", "raw.h5", "-o", "raw.h5")
    assert code == 2 and said.endswith("replace it with --force\n")


# The text of a note is released, so these few keep the flags that they have always spelled.
RELEASED_NOTES = (
    "--verify shows their cost",
    ", --grid=",
    "give the true one with --start",
    "so z = 0; give them with --dem",
)
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]+")


def test_no_library_code_spells_a_flag():
    spelled = [
        f"{path.relative_to(ROOT)}:{node.lineno}: {node.value!r}"
        for package in ("sarsim", "processing", "scenes")
        for path in sorted((ROOT / package).rglob("*.py"))
        if not path.is_relative_to(ROOT / "sarsim/cli")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        if FLAG.search(node.value) and not any(note in node.value for note in RELEASED_NOTES)
    ]
    assert not spelled, "\n".join(spelled)
