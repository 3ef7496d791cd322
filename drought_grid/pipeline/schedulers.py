"""Where a run's Dask tasks go: to threads, a local cluster, or one that is running already."""

import ast
import logging
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import uuid
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import dask.threaded
from dask.callbacks import Callback

from drought_grid.config.models import Compute
from drought_grid.core import notices
from drought_grid.core.errors import ConfigError, RunError
from drought_grid.pipeline.fingerprints import code_version

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 15
WORKERLESS_SECONDS = 120

Key = tuple[str, int]
Graph = dict[Key, tuple[Any, ...]]
Advance = Callable[[int], None]


class Task(NamedTuple):
    """Work that leaves its bulk in files and returns little, so that few tasks hold memory."""

    name: str  # under which Dask shows it and its like
    work: Callable[[], Any]
    after: Collection[int] = ()  # the positions of the tasks that must be done first


class Scheduler(NamedTuple):
    workers: int
    ship: Callable[[list[Task]], Callable[..., Any]]  # gives what performs a task, by its position
    get: Callable[[Graph, Advance], list[Any]]

    def run(self, tasks: list[Task], advance: Advance) -> list[Any]:
        perform, token = self.ship(tasks), uuid.uuid4().hex
        keys = [(f"{task.name}-{token}", position) for position, task in enumerate(tasks)]
        graph = {
            key: (partial(perform, key[1]), *(keys[before] for before in task.after))
            for key, task in zip(keys, tasks, strict=True)
        }
        return self.get(graph, advance)


@contextmanager
def _threads(workers: int) -> Iterator[Scheduler]:
    busy, stopped = threading.Semaphore(workers), threading.Event()

    def perform(tasks: list[Task], position: int, *_: Any) -> Any:
        with busy:
            return None if stopped.is_set() else tasks[position].work()

    def get(graph: Graph, advance: Advance) -> list[Any]:
        with Callback(posttask=lambda key, *_: advance(int(key in graph))):
            return list(dask.threaded.get(graph, list(graph), num_workers=workers))

    try:
        yield Scheduler(workers, lambda tasks: partial(perform, tasks), get)
    finally:  # after an error Dask leaves tasks running, and their folder is about to go
        stopped.set()
        for _ in range(workers):
            busy.acquire()
        busy.release(workers)


def _unfit_for(folder: str, version: str) -> str:
    """What keeps the worker on which this runs from taking part."""
    if version != code_version():
        return "A worker has another version of drought-grid. Install the same everywhere."
    if not os.path.exists(folder):
        return (
            f"A worker cannot see {folder}. Put the inputs and the output folder on a file system"
            " that all workers share, under the same paths."
        )
    return ""


@lru_cache(maxsize=1)
def _shipped(path: str) -> list[Task]:
    tasks: list[Task] = pickle.loads(Path(path).read_bytes())
    return tasks


def _on_worker(path: str, version: str, position: int, *_: Any) -> Any:
    if problem := _unfit_for(path, version):
        raise RunError(problem)
    return _shipped(path)[position].work()


def _on_client(client: Any, workers: int, scratch: Path) -> Scheduler:
    import distributed
    from distributed.comm.core import CommClosedError

    def ship(tasks: list[Task]) -> Callable[..., Any]:
        # Through a file, or what the tasks have in common would be sent along with each.
        path = scratch / f"tasks-{uuid.uuid4().hex}"
        path.write_bytes(pickle.dumps(tasks))
        return partial(_on_worker, str(path), code_version())

    def get(graph: Graph, advance: Advance) -> list[Any]:
        pending = futures = client.get(graph, list(graph), sync=False)
        staffed = time.monotonic()
        try:
            while pending:
                time.sleep(0.05 + len(pending) / 5000)
                done, waiting = {own.key for own in pending if own.done()}, pending
                client.gather([own for own in waiting if own.status in ("error", "cancelled")])
                pending = [own for own in waiting if own.key not in done]
                advance(len(done))
                if done or (time.monotonic() - staffed > CONNECT_SECONDS and client.nthreads()):
                    staffed = time.monotonic()
                if time.monotonic() - staffed > WORKERLESS_SECONDS:
                    raise RunError(
                        f"The cluster has had no worker for {WORKERLESS_SECONDS} s. Start some, and"
                        " run again."
                    )
            return list(client.gather(futures))
        except (distributed.KilledWorker, CancelledError, CommClosedError) as error:
            raise RunError(
                f"The cluster gave up on a task ({type(error).__name__}). If workers run out of"
                " memory, lower `compute.memory`. Earlier results are intact."
            ) from None
        finally:
            for own in futures:
                own.release()

    return Scheduler(max(sum(client.nthreads().values()), workers), ship, get)


def _refuse_unguarded_script() -> None:
    """Each worker imports the script that started it, and would start the run again."""
    for frame, line in traceback.walk_stack(None):
        script = Path(frame.f_code.co_filename)
        top = (
            frame.f_globals is vars(sys.modules["__main__"]) and frame.f_code.co_name == "<module>"
        )
        if top and frame.f_globals.get("__file__") and script.suffix == ".py" and script.is_file():
            guards = [
                node for node in ast.parse(script.read_bytes()).body if isinstance(node, ast.If)
            ]
            before = [
                ast.unparse(node.test)
                for node in guards
                if node.lineno <= line <= (node.end_lineno or 0)
            ]
            if not before and script.stem != "__main__":
                raise ConfigError(
                    f"{script}, line {line}: `scheduler: distributed` starts processes that import"
                    ' this script. Put the call under `if __name__ == "__main__":`.'
                )


def _leave_ctrl_c_to_the_run() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _cluster(address: str, workers: int, scratch: Path) -> Iterator[Scheduler]:
    import distributed

    with ExitStack() as stack:
        cluster: Any = address
        if address == "distributed":
            _refuse_unguarded_script()
            local = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                local_directory=str(scratch),
                silence_logs=logging.CRITICAL,
            )
            cluster = stack.enter_context(local)
        try:
            client = distributed.Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False)
        except OSError:
            raise ConfigError(
                f"compute.scheduler: nothing answers at {address}. Start `dask scheduler` there,"
                " or write `scheduler: distributed`."
            ) from None
        stack.callback(client.close)
        if address == "distributed":
            client.run(_leave_ctrl_c_to_the_run)
        yield _on_client(client, workers, scratch)


def _open_client(scratch: Path) -> Any:
    """The caller's own, if there is one whose workers can take part."""
    try:
        client = sys.modules["distributed"].default_client()
        problems = set(client.run(_unfit_for, str(scratch), code_version()).values())
    except (KeyError, ValueError, ImportError):
        return None
    if problems != {""}:
        notices.warn(
            f"The open Dask Client is not used. {max(problems, default='It has no worker.')}"
        )
    return client if problems == {""} else None


@contextmanager
def scheduler_for(compute: Compute, scratch: Path) -> Iterator[Scheduler]:
    left_open = compute.scheduler == "threads" and "scheduler" not in compute.model_fields_set
    if left_open and (client := _open_client(scratch)):
        notices.note("compute: on the Dask Client that is open")
        yield _on_client(client, 1, scratch)
    elif compute.scheduler == "threads":
        with _threads(compute.worker_count) as scheduler:
            yield scheduler
    else:
        with _cluster(compute.scheduler, compute.worker_count, scratch) as scheduler:
            yield scheduler
