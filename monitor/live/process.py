"""The engine in a process of its own, so that a busy or frozen window cannot hold it up."""

import contextlib
import multiprocessing
import queue
import signal
import threading
import time
from dataclasses import dataclass
from multiprocessing.shared_memory import SharedMemory
from pathlib import Path
from typing import Any

import numpy as np

from drivers.base import StreamInfo
from drivers.errors import InputError
from dsp.ring import Ring, RingReader
from monitor.engine import Engine
from monitor.live.commands import Command
from monitor.live.run import LiveRun, Report
from monitor.live.signals import on_signals
from monitor.output import OutputFolder, json_ready
from monitor.settings import Settings

_RING_S, _RING_BYTES = 60.0, 256 << 20
_QUIET_S = 0.03  # between two reports that bring only the time
_PATIENCE_S = 60.0  # the recorder may have a backlog to write


@dataclass(frozen=True)
class Ready:
    """The source is open. `columns` are the watched channels."""

    info: StreamInfo
    settings: Settings
    columns: list[int]
    current_column: int | None
    end: int | None
    seekable: bool


@dataclass(frozen=True)
class Finished:
    summary: dict[str, Any]


@dataclass(frozen=True)
class Failed:
    message: str
    bad_input: bool = False


Message = Ready | Report | Finished | Failed


def _ring_shape(info: StreamInfo) -> tuple[int, int, type[np.float32]]:
    channels = len(info.channels)
    return (
        min(round(_RING_S * info.rate_hz) + 1, _RING_BYTES // 4 // channels),
        channels,
        np.float32,
    )


class EngineProcess:
    """The window's end of the process. It owns the ring, which so outlives a crashed engine."""

    def __init__(self, spec: str, settings: Settings, out: Path | None) -> None:
        context = multiprocessing.get_context("spawn")
        # One thread in the engine writes to each pipe, and neither ever waits for the window.
        self._messages, messages = context.Pipe(duplex=False)
        commands, self._commands = context.Pipe(duplex=False)
        self._process = context.Process(
            target=_serve, args=(spec, settings, out, messages, commands), name="engine"
        )
        self._process.start()
        messages.close()
        commands.close()
        self._memory: SharedMemory | None = None
        self.reader: RingReader | None = None
        self.ended = False

    def send(self, command: Command | str) -> None:
        with contextlib.suppress(OSError):  # the engine has gone, which `poll` reports
            self._commands.send(command)

    def poll(self, timeout_s: float = 0.0, most: int = 500) -> list[Message]:
        """The messages that have arrived. The last of all is `Finished` or `Failed`."""
        messages: list[Message] = []
        while not self.ended and len(messages) < most:
            try:
                if not self._messages.poll(0 if messages else timeout_s):
                    break
                message = self._messages.recv()
            except (EOFError, OSError):
                self._process.join(1.0)
                message = Failed(
                    f"The engine stopped without warning (exit code {self._process.exitcode}). "
                    "Rows written so far are intact. Start it again."
                )
            if isinstance(message, Ready):
                shape = _ring_shape(message.info)
                self._memory = SharedMemory(create=True, size=Ring.size_bytes(*shape))
                self.reader = RingReader(Ring(*shape, buffer=self._memory.buf))
                self.send(self._memory.name)
            self.ended = isinstance(message, Finished | Failed)
            messages.append(message)
        return messages

    def close(self) -> None:
        """Stop the engine, let it finish its files, and free the ring."""
        self._commands.close()  # which the engine takes as "stop"
        self._messages.close()
        self._process.join(_PATIENCE_S)
        if self._process.is_alive():
            self._process.kill()
            self._process.join()
        self._process.close()
        self.reader, self.ended = None, True
        if self._memory:
            self._memory.close()
            self._memory.unlink()
            self._memory = None


def _serve(spec: str, settings: Settings, out: Path | None, messages: Any, commands: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the window, which stops us
    outbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
    sender = threading.Thread(target=_forward, args=(outbox, messages))
    sender.start()
    last: Message = Failed("The engine was interrupted. Start it again.")
    try:
        last = Finished(_run(spec, settings, out, outbox, commands))
    except InputError as error:
        last = Failed(str(error), bad_input=True)
    except Exception as error:  # noqa: BLE001 - the window shows it
        last = Failed(f"The run stopped on a fault: {type(error).__name__}: {error}")
    finally:
        outbox.put(last)
        sender.join()


def _forward(outbox: queue.SimpleQueue[Message], messages: Any) -> None:
    with contextlib.suppress(OSError):  # the window has closed
        while True:
            messages.send(message := outbox.get())
            if isinstance(message, Finished | Failed):
                return


def _listen(commands: Any, run: LiveRun) -> None:
    with contextlib.suppress(EOFError, OSError):  # the window has closed or died
        while True:
            run.send(commands.recv())
    run.send(Command("stop", text="the window closed"))


def _run(
    spec: str,
    settings: Settings,
    out: Path | None,
    outbox: queue.SimpleQueue[Message],
    commands: Any,
) -> dict[str, Any]:
    with contextlib.ExitStack() as stack:
        engine = stack.enter_context(contextlib.closing(Engine.open(spec, settings)))
        run = LiveRun(engine)
        folder = None if out is None else stack.enter_context(OutputFolder(out, engine))
        stage, seekable = engine.watch.stage, run.acquisition.seekable
        outbox.put(
            Ready(
                engine.info, engine.settings, stage.columns, stage.current_column, engine.end,
                seekable,
            )
        )  # fmt: skip
        early = []
        try:
            while isinstance(answer := commands.recv(), Command):
                early.append(answer)
            memory = stack.enter_context(contextlib.closing(SharedMemory(answer)))
        except (EOFError, FileNotFoundError):  # the window closed before the first sample
            return json_ready(engine.summary())
        run.acquisition.ring = Ring(*_ring_shape(engine.info), buffer=memory.buf)
        for command in early:
            run.send(command)
        stack.enter_context(on_signals(lambda: run.send(Command("stop", text="a signal"))))
        threading.Thread(target=_listen, args=(commands, run), daemon=True).start()
        quiet_until_s = 0.0
        for report in stack.enter_context(contextlib.closing(iter(run))):
            if folder and report.update:
                folder.write(report.update)
            if _has_news(report) or time.monotonic() > quiet_until_s:
                quiet_until_s = time.monotonic() + _QUIET_S
                outbox.put(report)
    return json_ready(engine.summary())


def _has_news(report: Report) -> bool:
    if report.alarms or report.markers or report.settings or not (update := report.update):
        return True
    lists = (update.events, update.forecasts, update.details, update.decisions)
    return any(lists) or bool(len(update.indicators.time_s) or update.epochs or update.responses)
