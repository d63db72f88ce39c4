"""Progress of long work, shown only where a front end has asked for it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[float], None]
Display = Callable[[str], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    """Within this context, report all progress through `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def progress(label: str) -> AbstractContextManager[Advance]:
    """A context that yields a function to call, from any thread, with each fraction finished."""
    display = _display.get()
    return display(label) if display else nullcontext(lambda fraction: None)
