"""A Dask cluster: one that we start on this machine, or any other by its address."""

from __future__ import annotations

import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from typing import Any, Generic, NamedTuple, TypeVar

from gateclose._errors import InputError, PluginError
from gateclose.study.job import Needs, packed, prepare_own_worker, unpack_and_call

Key = TypeVar("Key")
_CONNECT_S, _LOOK_AGAIN_S = 10, 2
_OWN_CLUSTER: dict[str, Any] = {
    # A long solve can keep a worker from its heartbeat.
    "distributed.scheduler.worker-ttl": None,
    # With no dashboard, Dask's watch on itself only takes time from the workers.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
}


class LostError(Exception):
    """A task gave no result, and may do another time."""


class _Task(NamedTuple, Generic[Key]):
    key: Key
    work: bytes
    runs_alone: bool


class Cluster(Generic[Key]):
    """It starts, or is joined, when the first task comes. So a finished study needs none."""

    def __init__(self, stack: ExitStack, address: str | None, workers: int | None, needs: Needs) -> None:
        self._stack, self._address, self._workers, self._needs = stack, address, workers, needs
        self._client: Any = None
        self._local: Any = None
        self._running: dict[Any, _Task[Key]] = {}
        self._waiting: deque[_Task[Key]] = deque()
        self._changed = threading.Event()
        self.workers = 1
        """As last counted."""

    def __len__(self) -> int:
        return len(self._running) + len(self._waiting)

    @property
    def has_room(self) -> bool:
        """One task is kept ready for each that runs, so that no worker idles and few results pile up."""
        return len(self) < 2 * max(self.workers, 1)

    def submit(self, key: Key, function: Callable[[Any], Any], argument: Any) -> None:
        self._client = self._client or self._connect()
        self._waiting.append(_Task(key, packed(function, argument), False))
        self._top_up()

    def clear(self) -> None:
        """Give up the tasks that earlier work left when it failed."""
        self._waiting.clear()
        while self._running:
            self._running.popitem()[0].release()

    def finished(self) -> Iterator[tuple[Key, Any]]:
        """Those that end within a moment, each with its result or a `LostError`. A lost worker's task runs again."""
        from distributed import KilledWorker

        self._changed.wait(_LOOK_AGAIN_S)
        self._changed.clear()
        self._count_workers()
        for future in [future for future in self._running if future.done()]:
            if future.cancelled():
                raise self._lost_scheduler()
            task = self._running.pop(future)
            try:
                result = future.result()
            except KilledWorker:
                # Dask also blames a task that only waited on a worker that died, so each gets a turn alone.
                if not task.runs_alone:
                    self._waiting.appendleft(task._replace(runs_alone=True))
                    continue
                result = LostError("every worker that tried it died, perhaps for want of memory")
            except Exception as error:
                result = LostError(f"{type(error).__name__}: {error}")
            finally:
                future.release()
            self._top_up()
            yield task.key, result
        self._top_up()

    def _top_up(self) -> None:
        """A task waits here until a worker is free. Dask would queue it behind one that may take minutes."""
        while self._waiting:
            busy = [task for future, task in self._running.items() if not future.done()]
            is_alone = any(task.runs_alone for task in (*busy, self._waiting[0]))
            if len(busy) >= (1 if is_alone else max(self.workers, 1)):
                return
            task = self._waiting.popleft()
            self._running[future := self._client.submit(unpack_and_call, task.work, pure=False)] = task
            future.add_done_callback(lambda _: self._changed.set())

    def _count_workers(self) -> None:
        try:
            self.workers = len(self._client.nthreads())
            if self._local:
                self._replace_the_dead()
        except Exception as error:
            raise self._lost_scheduler() from error

    def _replace_the_dead(self) -> None:
        """A nanny restarts a worker that dies, but gives up on one that dies as it starts."""
        if len(self._local.workers) < len(self._local.worker_spec):
            self._local.scale(len(self._local.worker_spec))

    def _lost_scheduler(self) -> InputError:
        return InputError("the scheduler was lost; start the same command again to go on", self._address)

    def _connect(self) -> Any:
        import dask
        from distributed import Client, LocalCluster

        for logger in map(logging.getLogger, ("distributed", "asyncio", "tornado.application")):
            self._stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        target: Any = self._address
        if target is None:
            self._stack.enter_context(dask.config.set(_OWN_CLUSTER))
            local: Any = LocalCluster
            target = self._local = self._stack.enter_context(
                local(
                    n_workers=self._workers or cores(),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            joined: Any = Client
            client = self._client = self._stack.enter_context(joined(target, timeout=_CONNECT_S, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers there: {error}", self._address) from None
        if self._address is None:
            client.run(prepare_own_worker)
        found = client.run(_inspector(), version("gateclose"), self._needs, on_error="return")
        if faults := [f"the worker at {address} {fault}" for address, fault in sorted(found.items()) if fault]:
            raise PluginError("\n  ".join(["the cluster cannot do this work:", *faults]))
        self._count_workers()
        return client


@contextmanager
def cluster(address: str | None, workers: int | None, needs: Needs) -> Iterator[Cluster[Any]]:
    if workers is not None and (address is not None or workers < 1):
        raise InputError("give either a scheduler's address, or a number of workers to start, at least 1")
    with ExitStack() as stack:
        yield Cluster(stack, address, workers, needs)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _inspector() -> Callable[[str, Needs, Any], str]:
    """A nested function travels whole, so it runs even where gateclose is not installed."""

    def inspect(wanted: str, needs: dict[str, str], dask_worker: Any) -> str:
        from importlib import metadata

        try:
            if (found := metadata.version("gateclose")) != wanted:
                fault = f"has gateclose {found}, and not {wanted}"
            else:
                from gateclose.market.registry import Registry
                from gateclose.study.job import lacks

                fault = lacks(needs, Registry())
        except Exception as error:
            fault = f"cannot load gateclose {wanted}: {error}"
        return fault and f"(named {dask_worker.name}) {fault}"

    return inspect
