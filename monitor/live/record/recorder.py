"""Writes a recording on threads of its own, so that a slow or failing disk holds nothing up."""

import json
import math
import os
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from drivers.base import Block, StreamInfo
from drivers.errors import InputError, explaining
from drivers.files import recorded
from monitor.live.record.writer import BackgroundWriter
from monitor.results.storing import json_ready
from monitor.settings import Settings

_SYNC_S, _WARNING_S = 0.5, 300.0
_MOST_WAITING_BYTES, _BYTES_AT_ONCE = 2 << 30, 1 << 18


def prepare(folder: Path) -> None:
    """Make the folder, and refuse one that already holds a recording."""
    if recorded.is_recording(folder):
        raise InputError(
            f"{folder} already holds a recording, which is never overwritten. Choose another "
            "--record."
        )
    with explaining(f"Cannot record to {folder}", "Choose another --record."):
        folder.mkdir(parents=True, exist_ok=True)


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
        with explaining(f"Cannot record to {folder}", "Choose another --record."):
            with (folder / recorded.HEADER).open("xb") as file:
                file.write(json.dumps(header, indent=2).encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
            if used.model:
                shutil.copyfile(used.model, folder / recorded.MODEL)
            self._log = (folder / recorded.LOG).open("xb", buffering=0)
            self._samples = (folder / recorded.SAMPLES).open("xb", buffering=0)
        self.failure: str | None = None
        self._blocks: deque[Block] = deque()
        self._closing = threading.Event()
        self._syncing_from_s: float | None = None
        self._syncer = threading.Thread(target=self._sync, name="recorder", daemon=True)
        self._syncer.start()
        self._writer = BackgroundWriter("recorder", self._fail, self._release)
        self.log(header)

    @property
    def behind_s(self) -> float:
        """How long the oldest samples have waited for the disk to take them, or to confirm."""
        since_s = self._syncing_from_s
        return max(self._writer.behind_s, 0.0 if since_s is None else time.monotonic() - since_s)

    def add(self, block: Block) -> None:
        if self._writer.waiting_bytes > _MOST_WAITING_BYTES:
            self._fail("the disk cannot keep up")
        if not self.failure:
            self._blocks.append(block)
            self._writer.put(self._append_samples, block.samples.nbytes)

    def log(self, entry: dict[str, Any]) -> None:
        if not self.failure:
            self._writer.put(partial(self._append_entry, entry))

    def finish(self) -> None:
        self._writer.finish()

    def wait(self, timeout_s: float) -> bool:
        """After `finish`: whether everything is on the disk."""
        return self._writer.wait(timeout_s)

    def _fail(self, cause: str) -> None:
        if not self.failure:
            self.failure = (
                f"RECORDING STOPPED: {cause}. What was written to {self.folder} is intact, and "
                "monitoring goes on. Record to another disk."
            )
            self._alarm(self.failure)

    def _append_samples(self) -> None:
        """Short blocks go in one write, since the triggers share the interpreter with this."""
        blocks, size = list[Block](), 0
        while self._blocks and size < _BYTES_AT_ONCE:
            blocks.append(self._blocks.popleft())
            size += blocks[-1].samples.nbytes
        if blocks:
            rows = np.empty(sum(len(block.samples) for block in blocks), self._row)
            np.concatenate([np.arange(b.start, b.stop) for b in blocks], out=rows["index"])
            np.concatenate([b.samples for b in blocks], out=rows["values"], casting="unsafe")
            append(self._samples, rows.tobytes())

    def _append_entry(self, entry: dict[str, Any]) -> None:
        append(self._log, json.dumps(json_ready(entry)).encode() + b"\n")

    def _release(self) -> None:
        self._closing.set()
        self._syncer.join()
        try:
            self._samples.close()
        finally:
            self._log.close()

    def _sync(self) -> None:
        """Apart from the writer, which must not wait for the disk to confirm."""
        last = False
        while not last:
            last = self._closing.wait(_SYNC_S)
            self._syncing_from_s = time.monotonic()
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
            finally:
                self._syncing_from_s = None
        return None


def append(file: BinaryIO, data: bytes) -> None:
    rest = memoryview(data)
    while len(rest):
        rest = rest[file.write(rest) :]
