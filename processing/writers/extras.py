"""The optional libraries that the formats need, and a mend for one."""

import math
from importlib import import_module
from typing import Any

from scenes.errors import SarsimError

_MODULES = {"geo": ("pyproj", "rasterio"), "sarkit": ("sarkit", "lxml")}


def require(extra: str, what: str) -> None:
    try:
        for module in _MODULES[extra]:
            import_module(module)
    except ImportError:
        raise SarsimError(f'{what} needs the extra `{extra}`: pip install ".[{extra}]"') from None


def wrapped(geometry: Any) -> Any:
    """An XML element from sarkit, whose angles can round up to the 360° that the schemas bar."""
    for element in geometry.iter():
        if element.tag.endswith(("Ang", "Angle")) and float(element.text) >= 360:
            element.text = repr(math.nextafter(360, 0))  # the checkers would not match 0
    return geometry
