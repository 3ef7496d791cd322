"""What a run tells its user while it works, and how long each stage took."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

COMPILING = "Compiling the kernels for this machine. This happens once, and takes 5 to 15 s."


class _FirstCompile(event.Listener):
    def __init__(self, say: Callable[[str], None]) -> None:
        self.say: Callable[[str], None] | None = say

    def on_start(self, _: Any) -> None:
        if self.say:
            self.say(COMPILING)
            self.say = None

    def on_end(self, _: Any) -> None:
        pass


class Monitor:
    def __init__(self, shown: bool) -> None:
        self.seconds: dict[str, float] = {}
        self._console = Console(
            stderr=True, quiet=not shown, markup=False, highlight=False, soft_wrap=True
        )
        self._shown, self._first_compile = shown, _FirstCompile(self.say)

    def say(self, text: str) -> None:
        self._console.print(text)

    @contextmanager
    def timed(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[name] = round(time.perf_counter() - start, 3)

    @contextmanager
    def stage(self, name: str, total: int) -> Iterator[Callable[[int], None]]:
        """A progress bar, and the function that moves it on."""
        columns = ("{task.description:<10}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        bar = Progress(
            *columns, console=self._console, disable=not self._shown, refresh_per_second=4
        )
        task = bar.add_task(name.capitalize(), total=total)
        listening = event.install_listener("numba:compile", self._first_compile)
        with self.timed(name), bar, listening:
            try:
                yield lambda amount: bar.advance(task, amount)
            except BaseException:
                bar.remove_task(task)  # so that the error stands alone
                raise
            bar.update(task, completed=total)
