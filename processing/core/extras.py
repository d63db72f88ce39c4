"""The optional libraries that some file formats need."""

from importlib import import_module

from processing.core.errors import SarsimError

_MODULES = {"geo": ("pyproj", "rasterio"), "sarkit": ("sarkit", "lxml")}


def require(extra: str, what: str) -> None:
    """Check that an extra is installed, or raise an error that says `what` needs it."""
    try:
        for module in _MODULES[extra]:
            import_module(module)
    except ImportError:
        raise SarsimError(f'{what} needs the extra `{extra}`: pip install ".[{extra}]"') from None
