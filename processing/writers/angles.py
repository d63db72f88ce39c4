"""A correction to the angles that sarkit computes, which SICD, CPHD and CRSD all need."""

import math
from typing import Any


def wrapped(geometry: Any) -> Any:
    """The XML element, with each angle that was rounded up to 360° put just below that.

    The schemas allow angles only up to, and not including, 360°.
    """
    for element in geometry.iter():
        if element.tag.endswith(("Ang", "Angle")) and float(element.text) >= 360:
            element.text = repr(math.nextafter(360, 0))  # 0 would fail the consistency checks
    return geometry
