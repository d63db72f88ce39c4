"""The base of every settings model: immutable, finite, and with readable error messages."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, model_validator

from processing.core.errors import SarsimError, suggest
from processing.core.settings_help import short_signature, with_parameters
from processing.core.textfiles import PathName, read_toml

MAX_PROBLEMS_SHOWN = 5


@contextmanager
def _explained(source: str) -> Iterator[None]:
    """Turn pydantic's validation errors into one `SarsimError` that begins with `source`."""
    try:
        yield
    except ValidationError as error:
        problems = error.errors()
        lines = [_explain(problem) for problem in problems[:MAX_PROBLEMS_SHOWN]]
        if len(problems) > len(lines):
            lines.append(f"and {len(problems) - len(lines)} more")
        raise SarsimError(f"{source}: " + "\n  ".join(lines)) from None


def _explain(problem: Mapping[str, Any]) -> str:
    """One of pydantic's errors as a line that names the key as a TOML file spells it."""
    key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in problem["loc"]).lstrip(".")
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}".lstrip(": ")
    wanted = problem["msg"].replace("Input should", "must").replace("Tuple should", "must")
    wanted = wanted.replace("a valid tuple", "a list").replace(" after validation", "")
    if key.endswith("_hz") and problem["type"] == "greater_than_equal":
        wanted += "; it is in hertz, so 120 MHz is 120e6"
    return f"{key} = {str(problem['input'])[:60]}: {wanted}"


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _SettingsType(ModelMetaclass):
    # Errors are reworded here and not in __init__, which also runs for each nested model and so
    # would lose the outer part of the key's path.
    def __call__(cls, *args: Any, **values: Any) -> Any:
        with _explained(cls.__name__):
            return super().__call__(*args, **values)

    def __dir__(cls) -> list[str]:
        """The class's own public members, so that `help()` does not list pages of pydantic's."""
        names = set(super().__dir__()) - set(dir(BaseModel))
        return [name for name in names if not name.startswith("_")]


class Settings(BaseModel, metaclass=_SettingsType):
    """Immutable, validated settings, with the unit in each field's name."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        cls.__doc__ = with_parameters(cls.__doc__, cls.model_fields)
        cls.__signature__ = short_signature(cls.model_fields)

    @classmethod
    def from_toml(cls, path: PathName) -> Self:
        """Read the settings from a TOML file.

        Parameters
        ----------
        path : str or path-like
            The file. Any files that it names are looked for relative to its folder.

        Returns
        -------
        Settings
            An instance of this class.
        """
        with _explained(str(path)):
            return cls.model_validate(read_toml(path), context={"folder": Path(path).parent})

    def replace(self, **changes: Any) -> Self:
        """Make a validated copy with some settings changed.

        Parameters
        ----------
        **changes
            New values by name. A dict for a nested table changes only the keys that it holds.

        Returns
        -------
        Settings
            The copy. The original is unchanged.
        """
        return type(self)(**self._merged(self._stated(), changes))

    def _stated(self) -> dict[str, Any]:
        """The settings that were given explicitly, without those left at their defaults."""
        return {name: getattr(self, name) for name in self.model_fields_set}

    @classmethod
    def _merged(cls, base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """`base` with `changes` laid over it, nested tables being merged key by key."""
        merged = dict(base)
        for key, value in changes.items():
            old = merged.get(key)
            if isinstance(old, Settings) and isinstance(value, Mapping):
                value = old._merged(old._stated(), {str(k).lower(): v for k, v in value.items()})
            merged[key] = value
        return merged

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        """A hook to fill in values before they are checked, from presets or named files."""
        return values

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: Any, info: ValidationInfo) -> Any:
        """Forgive letter case and stray spaces, and refuse unknown keys and booleans as numbers."""
        if not isinstance(given, Mapping):
            return given
        values: dict[str, Any] = {}
        for written, value in given.items():
            key = str(written).strip().lower()
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {written!r}: {cls._suggest(key)}")
            if key in values:
                raise ValueError(f"{key} is given twice")
            annotation = cls.model_fields[key].annotation
            kinds = (annotation, *get_args(annotation))
            if isinstance(value, bool) and bool not in kinds and (float in kinds or int in kinds):
                raise ValueError(f"{key} must be a number, not {str(value).lower()}")
            if value is False and type(None) in kinds:  # TOML has no null
                value = None
            if isinstance(value, str) and any(get_origin(kind) is Literal for kind in kinds):
                value = value.strip().lower()
            values[key] = value
        return cls._completed(values, (info.context or {}).get("folder", Path()))

    @classmethod
    def _suggest(cls, key: str) -> str:
        """The advice for an unknown key: the nested table that has it, or the nearest name."""
        for name, field in cls.model_fields.items():
            for kind in (field.annotation, *get_args(field.annotation)):
                if isinstance(kind, type) and key in getattr(kind, "model_fields", ()):
                    return f"it belongs in the table {name!r}"
        return suggest(key, cls.model_fields)
