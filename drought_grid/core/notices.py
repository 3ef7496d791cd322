"""Warnings and interpretations: Python warnings by default, or gathered for a run's record."""

import inspect
import logging
import os
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from drought_grid.core.errors import DroughtGridWarning

logger = logging.getLogger("drought_grid")
_PACKAGE = str(Path(__file__).parents[1])


@dataclass
class Notices:
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    on_warning: Callable[[str], None] | None = None


_gathering: ContextVar[Notices | None] = ContextVar("notices", default=None)


@contextmanager
def gather(on_warning: Callable[[str], None] | None = None) -> Iterator[Notices]:
    notices = Notices(on_warning=on_warning)
    token = _gathering.set(notices)
    try:
        yield notices
    finally:
        _gathering.reset(token)


def warn_caller(message: str) -> None:
    """A Python warning that points at the line which called into this package."""
    stack = [frame.f_code.co_filename for frame, _ in traceback.walk_stack(inspect.currentframe())]
    own = [level for level, file in enumerate(stack) if file.startswith(_PACKAGE + os.sep)]
    warnings.warn(message, DroughtGridWarning, stacklevel=own[-1] + 2)


def warn(message: str) -> None:
    notices = _gathering.get()
    if notices is None:
        warn_caller(message)
    elif message not in notices.warnings:
        notices.warnings.append(message)
        if notices.on_warning:
            notices.on_warning(message)


def note(message: str) -> None:
    """Record how something was understood, for `check` and run.json."""
    notices = _gathering.get()
    if notices is None or message not in notices.notes:
        logger.info(message)
    if notices is not None and message not in notices.notes:
        notices.notes.append(message)
