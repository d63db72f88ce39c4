"""Writes settings.md from the settings models. Run it after changing one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from processing.core.settings import Settings
from processing.core.settings_help import summary
from processing.readers.captures.description import Description
from sarsim.designer.requirements import Requirements
from sarsim.scene import Scene
from scenes.ground.backscatter import Terrain

PAGE = Path(__file__).with_name("settings.md")
FILES = {
    "Scene files": Scene,
    "Requirements files": Requirements,
    "Import descriptions": Description,
}
FIRST = ("radar", "flight")
INTRODUCTION = """# Settings

Every key of the files that sarsim reads, generated from the models by `docs/generate_settings.py`.
The same names are the arguments of `sarsim.Scene`, `sarsim.Radar` and the rest. Letter case, a
byte-order mark, UTF-16 and line ends make no difference. An optional table is taken out of a preset
by setting it to `false`, as in `filter = false`.
"""


def _kinds(annotation: Any) -> list[Any]:
    """An annotation and its arguments, such as the members of a union."""
    return [annotation, *get_args(annotation)]


def _default(field: FieldInfo) -> str:
    """A field's default, spelled as a TOML file would have it."""
    if field.is_required():
        return "needed"
    value = field.default.name if isinstance(field.default, Terrain) else field.default
    if value is None or isinstance(value, Settings) or value in ((), {}):
        return ""
    if isinstance(value, float):
        value = float(f"{value:.6g}")
    return f"`{str(list(value) if isinstance(value, tuple) else value).lower()}`"


def _tables(
    model: type[Settings], path: str, heading: str, described: dict[type, str]
) -> Iterator[str]:
    """The Markdown section of a model, and then those of the models nested in it.

    `described` holds the heading of each model that has a section already, to refer back to.
    """
    if model in described:
        yield f"{heading}\n\nLike {described[model]}.\n"
        return
    described[model] = heading.lstrip("# ")
    rows, nested = [], []
    for key, field in sorted(model.model_fields.items(), key=lambda item: item[0] not in FIRST):
        kinds = _kinds(field.annotation)
        inner = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Settings)]
        if field.description or not inner:
            words = [w for kind in kinds if get_origin(kind) is Literal for w in get_args(kind)]
            choices = f": {', '.join(f'`{word}`' for word in words)}" if words else ""
            rows.append(f"| `{key}` | {_default(field)} | {field.description}{choices} |")
        if inner:
            repeated = get_origin(field.annotation) is tuple
            key += ".CODE" * (get_origin(field.annotation) is dict)
            title = f"[[{path}{key}]]" if repeated else f"[{path}{key}]"
            nested += _tables(inner[0], f"{path}{key}.", f"### `{title}`", described)
    introduction = summary(model) if path else ""
    table = ["| Key | Default | Meaning |", "|---|---|---|", *rows] if rows else []
    yield "\n\n".join(filter(None, [heading, introduction, "\n".join(table)])) + "\n"
    yield from nested


def page() -> str:
    described: dict[type, str] = {}
    parts = [
        p for title, model in FILES.items() for p in _tables(model, "", f"## {title}", described)
    ]
    return "\n".join([INTRODUCTION, *parts])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
