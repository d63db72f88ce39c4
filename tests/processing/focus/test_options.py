"""The options of `focus` are declared once, and an algorithm is registered by one line."""

import inspect

import numpy as np
import pytest

import sarsim
from processing.focus.algorithms import GROUND_ALGORITHMS
from processing.focus.backprojection.algorithm import Backprojection
from sarsim.cli.focus import run as focus_command


def test_the_command_has_a_flag_for_each_argument_with_the_same_default():
    arguments = inspect.signature(sarsim.focus).parameters
    flags = inspect.signature(focus_command).parameters
    assert set(arguments) - set(flags) == {"memory_bytes"}
    for name in set(arguments) & set(flags) - {"output"}:
        assert flags[name].default == arguments[name].default, name


def test_an_unknown_or_positional_option_is_a_type_error(small_raw):
    with pytest.raises(TypeError, match="windows"):
        sarsim.focus(small_raw, windows="hann")
    with pytest.raises(TypeError, match="positional"):
        sarsim.focus(small_raw, "rda")


def test_a_registered_algorithm_can_be_asked_for_by_name(small_raw, monkeypatch):
    class Negated(Backprojection):
        algorithm = "negated"

        def form_area(self, *arguments):
            rows, columns, pixels = super().form_area(*arguments)
            return rows, columns, -pixels

    monkeypatch.setitem(GROUND_ALGORITHMS, "negated", Negated)
    plain, new = (
        sarsim.focus(raw=small_raw, algorithm=name, grid="-1:1:0.05,79:81:0.2")
        for name in ("backprojection", "negated")
    )
    assert new.algorithm == "negated"
    assert plain.pixels.any() and np.array_equal(new.pixels, -plain.pixels)
