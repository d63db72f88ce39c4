"""Detect a user's module that hides one of sarsim's own packages, `processing` or `scenes`."""

import sys
from importlib.util import find_spec
from pathlib import Path

# A file in each package, by which it can be told from another of the same name.
_LANDMARKS = {"processing": "data/recording.py", "scenes": "landscape.py"}


def check_not_shadowed() -> None:
    """Raise an `ImportError` that names the culprit, if either package is not sarsim's own."""
    for package, landmark in _LANDMARKS.items():
        # `find_spec` does not import, so a user's script of that name is not run.
        if module := sys.modules.get(package):
            found = getattr(module, "__file__", None)
        else:
            found = getattr(find_spec(package), "origin", None)
        if not found or not (Path(found).parent / landmark).is_file():
            raise ImportError(
                f"sarsim's package {package!r} is shadowed by {found or 'a folder of that name'}. "
                "Rename that, or run from another folder. QGIS has a `processing` of its own: "
                "run sarsim outside QGIS's Python."
            )
