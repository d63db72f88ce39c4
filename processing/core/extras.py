"""The optional libraries that the formats need."""

from importlib import import_module

from processing.core.errors import SarsimError

_MODULES = {"geo": ("pyproj", "rasterio"), "sarkit": ("sarkit", "lxml")}


def require(extra: str, what: str) -> None:
    try:
        for module in _MODULES[extra]:
            import_module(module)
    except ImportError:
        raise SarsimError(f'{what} needs the extra `{extra}`: pip install ".[{extra}]"') from None
