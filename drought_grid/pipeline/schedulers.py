"""Where tiles run: in threads, on a local cluster, or on one that is running already."""

import logging
import pickle
import signal
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from drought_grid.core.errors import ConfigError, RunError
from drought_grid.pipeline.plan import code_version
from drought_grid.pipeline.tiles import Job, Outcome, Task, run_tile

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 15
WORKERLESS_SECONDS = 120


class Pool(NamedTuple):
    workers: int
    submit: Callable[[Job, Task], Any]
    first_done: Callable[[set[Any]], set[Any]]

    def outcomes(self, job: Job, tasks: Iterator[Task]) -> Iterator[Outcome]:
        """As they finish. Few tasks are out at a time, which is what bounds the memory."""
        running = {self.submit(job, task) for task in islice(tasks, self.workers + 1)}
        while running:
            for future in islice(self.first_done(running), 1):
                running.remove(future)
                outcome = future.result()
                running |= {self.submit(job, task) for task in islice(tasks, 1)}
                yield outcome


@contextmanager
def _threads(workers: int) -> Iterator[Pool]:
    executor = futures.ThreadPoolExecutor(workers, "drought-grid")
    try:
        yield Pool(
            workers,
            lambda job, task: executor.submit(run_tile, job, task),
            lambda running: futures.wait(running, 1, futures.FIRST_COMPLETED).done,
        )
    finally:
        executor.shutdown(cancel_futures=True)


def _on_worker(work: bytes, version: str) -> Outcome:
    if version != code_version():
        raise RunError("A worker has another version of drought-grid. Install the same everywhere.")
    try:
        return run_tile(*pickle.loads(work))
    except FileNotFoundError as error:
        raise RunError(
            f"A worker cannot see {error.filename}. Put the output folder on a file system that"
            " all workers share, under the same path."
        ) from None


def _leave_ctrl_c_to_the_run() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _pool_on(client: Any, workers: int) -> Pool:
    import distributed

    def first_done(running: set[Any]) -> set[Any]:
        staffed = time.monotonic()
        while time.monotonic() - staffed < WORKERLESS_SECONDS:
            try:
                with client.as_current():
                    return set(distributed.wait(list(running), 2, "FIRST_COMPLETED").done)
            except TimeoutError:
                staffed = time.monotonic() if client.nthreads() else staffed
        raise RunError(
            f"The cluster has had no worker for {WORKERLESS_SECONDS} s. Start some, and run again."
        )

    def submit(job: Job, task: Task) -> Any:
        # As bytes, or Dask would search the records for its own collections and rebuild them.
        return client.submit(_on_worker, pickle.dumps((job, task)), code_version(), pure=False)

    return Pool(workers, submit, first_done)


@contextmanager
def _cluster(scheduler: str, workers: int, scratch: Path) -> Iterator[Pool]:
    import distributed
    from distributed.comm.core import CommClosedError

    with ExitStack() as stack:
        address: Any = scheduler
        if scheduler == "distributed":
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                local_directory=str(scratch),
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(cluster)
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except OSError:
            raise ConfigError(
                f"compute.scheduler: nothing answers at {scheduler}. Start `dask scheduler` there,"
                " or write `scheduler: distributed`."
            ) from None
        stack.callback(client.close)
        if scheduler == "distributed":
            client.run(_leave_ctrl_c_to_the_run)
        try:
            yield _pool_on(client, max(sum(client.nthreads().values()), workers))
        except (distributed.KilledWorker, futures.CancelledError, CommClosedError) as error:
            raise RunError(
                f"The cluster gave up on a tile ({type(error).__name__}). If workers run out of"
                " memory, lower `compute.memory`. Earlier results are intact."
            ) from None


def pool_for(scheduler: str, workers: int, scratch: Path) -> Any:
    """A context manager that gives a Pool."""
    return _threads(workers) if scheduler == "threads" else _cluster(scheduler, workers, scratch)
