"""The library's messages name Python arguments. The command line shows them as its own flags."""

import re
from functools import cache

_ARGUMENT = re.compile(r"`([a-z][a-z0-9_]*)(?:=([^`]*))?`")
_SPELLED_OTHERWISE = {"memory_bytes": "--memory", "columns": "--column"}


@cache
def _flags() -> dict[str, str]:
    """Each argument's flag, from all commands, since a remedy may lie with an earlier command."""
    import typer

    from sarsim.cli import app

    commands = getattr(typer.main.get_command(app), "commands", {}).values()
    flags = {flag for each in commands for option in each.params for flag in option.opts}
    named = {flag[2:].replace("-", "_"): flag for flag in flags if flag.startswith("--")}
    return named | _SPELLED_OTHERWISE


def with_flags(message: str) -> str:
    """The message with `looks=4` shown as --looks 4, and `force=True` as --force."""

    def as_flag(found: re.Match[str]) -> str:
        name, value = found.groups()
        if (flag := _flags().get(name)) is None:
            return found[0]
        if value in (None, "True"):
            return flag
        if value == "False":
            return f"--no-{flag[2:]}"
        value = value.strip("\"'")
        # A value that may begin with a minus sign must be joined to its flag.
        return f"{flag}{'=' if name == 'grid' or value.startswith('-') else ' '}{value}"

    return _ARGUMENT.sub(as_flag, message)
