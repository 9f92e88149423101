"""Writes a recording on threads of its own, so that a slow or failing disk holds nothing up."""

import json
import math
import os
import queue
import shutil
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from drivers.base import Block, StreamInfo
from drivers.errors import InputError
from drivers.files import recorded
from monitor.output import json_ready
from monitor.settings import Settings

_SYNC_S, _WARNING_S = 0.5, 300.0
_GATHER_S = 0.02  # so that the writer does not compete with the triggers for every block
_MOST_WAITING_BYTES = 2 << 30


def prepare(folder: Path) -> None:
    """Make the folder, and refuse one that already holds a recording."""
    if recorded.is_recording(folder):
        raise InputError(
            f"{folder} already holds a recording, which is never overwritten. Choose another "
            "--record."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot record to {folder} ({error.strerror}). Choose another --record."
        ) from error


class Recorder:
    """Append-only. After a fault it calls `alarm` once and takes nothing more.

    `asked` are the settings as the user gave them, and `used` as the engine completed them.
    """

    def __init__(
        self,
        folder: Path,
        info: StreamInfo,
        asked: Settings,
        used: Settings,
        alarm: Callable[[str], None],
    ) -> None:
        self.folder, self._alarm = folder, alarm
        self.disk_s = math.nan  # until the disk is full
        self._row = recorded.row_type(info.dtype, len(info.channels))
        self._bytes_per_s = self._row.itemsize * info.rate_hz * (1.0 if info.live else used.speed)
        header = {
            "format_version": recorded.FORMAT_VERSION,
            "version": metadata.version("brinkwatch"),
            "source": info.name,
            "started_utc": datetime.now(UTC).isoformat(timespec="seconds"),
            "rate_hz": info.rate_hz,
            "dtype": info.dtype,
            "breaks": "lost" if info.live or info.lossy else "pause",
            "channels": json_ready(info.channels),
            "settings": used.model_dump(mode="json"),
            "asked": asked.model_dump(mode="json", exclude_unset=True),
        }
        try:
            with (folder / recorded.HEADER).open("xb") as file:
                file.write(json.dumps(header, indent=2).encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
            if used.model:
                shutil.copyfile(used.model, folder / recorded.MODEL)
            self._log = (folder / recorded.LOG).open("xb", buffering=0)
            self._samples = (folder / recorded.SAMPLES).open("xb", buffering=0)
        except OSError as error:
            raise InputError(
                f"Cannot record to {folder} ({error.strerror}). Choose another --record."
            ) from error
        self.failure: str | None = None
        self._queue: queue.SimpleQueue[Block | dict[str, Any] | None] = queue.SimpleQueue()
        self._queued_bytes = self._written_bytes = 0
        self._closing = threading.Event()
        self.log(header)
        self._threads = [
            threading.Thread(target=job, name="recorder") for job in (self._write, self._sync)
        ]
        for thread in self._threads:
            thread.start()

    def add(self, block: Block) -> None:
        if self._queued_bytes - self._written_bytes > _MOST_WAITING_BYTES:
            self._fail("the disk cannot keep up")
        if not self.failure:
            self._queued_bytes += block.samples.nbytes
            self._queue.put(block)

    def log(self, entry: dict[str, Any]) -> None:
        if not self.failure:
            self._queue.put(entry)

    def close(self) -> None:
        """Returns once everything is on the disk."""
        self._queue.put(None)
        for thread in self._threads:
            thread.join()
        self._samples.close()
        self._log.close()

    def _fail(self, cause: str) -> None:
        if not self.failure:
            self.failure = (
                f"RECORDING STOPPED: {cause}. What was written to {self.folder} is intact, and "
                "monitoring goes on. Record to another disk."
            )
            self._alarm(self.failure)

    def _write(self) -> None:
        try:
            while True:
                items = [self._queue.get() for _ in range(max(1, self._queue.qsize()))]
                for item in items:
                    if item is None:
                        return
                    self._append(item)
                time.sleep(_GATHER_S)
        except Exception as error:  # noqa: BLE001 - whatever it is, the user must hear of it
            self._fail(getattr(error, "strerror", None) or repr(error))
        finally:
            self._closing.set()

    def _append(self, item: Block | dict[str, Any]) -> None:
        if isinstance(item, Block):
            rows = np.empty(len(item.samples), self._row)
            rows["index"], rows["values"] = np.arange(item.start, item.stop), item.samples
            append(self._samples, rows.tobytes())
            self._written_bytes += item.samples.nbytes
        else:
            append(self._log, json.dumps(json_ready(item)).encode() + b"\n")

    def _sync(self) -> None:
        """Apart from the writer, which must not wait for the disk to confirm."""
        last = False
        while not last:
            last = self._closing.wait(_SYNC_S)
            try:
                os.fsync(self._samples.fileno())
                os.fsync(self._log.fileno())
                (self.folder / recorded.SAMPLES).stat()  # writes to a deleted file succeed
                before_s, self.disk_s = (
                    self.disk_s,
                    shutil.disk_usage(self.folder).free / self._bytes_per_s,
                )
                if self.disk_s < _WARNING_S and not before_s < _WARNING_S:
                    self._alarm("The disk will be full in under five minutes. Free some space.")
            except FileNotFoundError:
                return self._fail("its folder has been moved or deleted")
            except OSError as error:
                return self._fail(error.strerror or repr(error))
        return None


def append(file: BinaryIO, data: bytes) -> None:
    rest = memoryview(data)
    while len(rest):
        rest = rest[file.write(rest) :]
