"""`help()` on a public class shows its fields, and little else."""

import inspect
import pydoc
from typing import Literal

import pytest
from pydantic import Field

import sarsim
from processing.core.frames import Place
from processing.core.settings import Settings

MODELS = [name for name in sarsim.__all__ if hasattr(getattr(sarsim, name), "model_fields")]


class Lamp(Settings):
    """A lamp on a mast."""

    power_w: float = Field(5.0, gt=0, description="Radiated power")


class Mast(Settings):
    """A mast.

    Examples
    --------
    >>> Mast(foot_m=(0, 0))
    """

    foot_m: Place = Field(description="East and north")
    height_m: float = Field(3.0, ge=1, le=50, description="Height of the top")
    metal: Literal["steel", "zinc"] | None = Field(None, description="What it is made of")
    lamp: Lamp = Lamp(power_w=2)


def test_the_fields_are_listed_before_the_examples():
    assert inspect.getdoc(Mast).split("\n") == [
        "A mast.",
        "",
        "Parameters",
        "----------",
        "foot_m : (float, float)",
        "    East and north.",
        "height_m : float, default 3.0",
        "    Height of the top. From 1 to 50.",
        "metal : {'steel', 'zinc'}, optional",
        "    What it is made of.",
        "lamp : Lamp, default Lamp(power_w=2.0)",
        "    A lamp on a mast.",
        "",
        "Examples",
        "--------",
        ">>> Mast(foot_m=(0, 0))",
    ]


def test_the_signature_has_only_names_and_defaults():
    expected = "(*, foot_m, height_m=3.0, metal=None, lamp=Lamp(power_w=2.0))"
    assert str(inspect.signature(Mast)) == expected


@pytest.mark.parametrize("name", MODELS)
def test_help_shows_a_models_fields_and_none_of_pydantics_machinery(name):
    model = getattr(sarsim, name)
    text = pydoc.plaintext.document(model)
    assert all(f"{field} : " in text for field in model.model_fields)
    assert "replace(" in text
    for noise in ("Annotated", "FieldInfo", "model_validate", "__pydantic"):
        assert noise not in text
