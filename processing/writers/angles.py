"""The angles that sarkit works out, kept within what the schemas allow."""

import math
from typing import Any


def wrapped(geometry: Any) -> Any:
    """An XML element from sarkit, whose angles can round up to the 360° that the schemas bar."""
    for element in geometry.iter():
        if element.tag.endswith(("Ang", "Angle")) and float(element.text) >= 360:
            element.text = repr(math.nextafter(360, 0))  # the checkers would not match 0
    return geometry
