"""One engine process after another, as Qt signals."""

import time
from pathlib import Path
from typing import Any

from PyQt5.QtCore import QObject, Qt, QTimer, pyqtSignal

from monitor.live.commands import Command
from monitor.live.remote.messages import Failed, Finished, Ready
from monitor.live.remote.process import EngineProcess
from monitor.live.reports import Report, Status
from monitor.output import unused
from monitor.rig import ready_to_arm
from monitor.settings import Settings

_FRAME_MS, _HUNG_S = 30, 3.0


class Session(QObject):
    """`settings` are the user's own. `polled` comes once a frame, after the messages."""

    starting = pyqtSignal()
    opened = pyqtSignal(object)
    reported = pyqtSignal(object)
    sampled = pyqtSignal(object)
    polled = pyqtSignal()
    ended = pyqtSignal(object)

    def __init__(self, parent: QObject, spec: str, settings: Settings, out: Path | None) -> None:
        super().__init__(parent)
        self.spec, self.settings, self._out = spec, settings, out
        self.engine: EngineProcess | None = None
        self.ready: Ready | None = None
        self.status: Status | None = None
        self.last_recording: Path | None = None
        self._runs, self._heard_s, self._again = 0, 0.0, False
        self._defaults: dict[str, Any] = {}
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._poll)

    @property
    def at_stake(self) -> str:
        """What ending the run would cut short. A simulator that armed itself does not count."""
        if not (self.status and self.ready):
            return ""
        armed = self.status.loop.armed and (self.ready.info.live or self.status.loop.by_user)
        stakes = {"recording": self.status.recording, "armed": armed}
        return " and ".join(name for name, holds in stakes.items() if holds)

    @property
    def hung(self) -> bool:
        return bool(self.status) and time.monotonic() > self._heard_s + _HUNG_S

    def switch(self, spec: str, settings: Settings) -> None:
        """A cell that is chosen in the window rests until it is armed, as a real one does."""
        self.spec, self.settings = spec, settings
        self._defaults = {"protocol": {"autostart": False}} if spec.startswith("sim:") else {}
        self.start()

    def start(self, engine: EngineProcess | None = None) -> None:
        """After the present run, if there is one. `engine` has been started already."""
        if self.engine:
            self._again = True
            self.send(Command("stop"))
            return
        self._runs += 1
        settings, out = self.settings.over(self._defaults), self._out
        if self._runs > 1:  # keep earlier results, and never arm unasked
            record = settings.record and str(unused(Path(settings.record)))
            settings = settings.model_copy(update={"record": record, "arm": False})
            out = out and unused(out / "run", 2)
        self.engine = engine or EngineProcess(self.spec, ready_to_arm(self.spec, settings), out)
        self.ready = None
        self._timer.start(_FRAME_MS)
        self.starting.emit()

    def seek(self, time_s: float) -> None:
        """A replay that has ended begins again from there."""
        if not self.engine:
            self.start()
        self.send(Command("seek", time_s))

    def send(self, command: Command) -> None:
        if self.engine:
            self.engine.send(command)

    def finish(self, *, give_up: bool = False) -> Finished | Failed | None:
        """End the run, and return how it ended. Return None while it still waits for a disk."""
        assert self.engine
        self._again = False
        if last := self.engine.give_up() if give_up else self.engine.finish():
            last = self._with_warning(last)
            self.close()
        return last

    def close(self) -> None:
        self._timer.stop()
        engine, self.engine, self.status = self.engine, None, None
        if engine:
            engine.close()

    def _poll(self) -> None:
        if not (engine := self.engine):
            return
        last = None
        for message in engine.poll():
            self._heard_s = time.monotonic()
            if isinstance(message, Ready):
                self.ready = message
                self.opened.emit(message)
            elif isinstance(message, Report):
                self.status = status = message.status
                self.last_recording = Path(status.folder) if status.folder else self.last_recording
                self.reported.emit(message)
            else:
                last = message
        if engine.reader:
            self.sampled.emit(engine.reader.read())
        self.polled.emit()
        if last:
            self._end(last)

    def _with_warning(self, last: Finished | Failed) -> Finished | Failed:
        was_on = self.ready and self.ready.info.live and self.status and self.status.loop.armed
        if isinstance(last, Failed) and last.died and was_on:
            return Failed(f"THE OUTPUT MAY STILL BE ON. Switch it off by hand. {last.message}")
        return last

    def _end(self, last: Finished | Failed) -> None:
        last = self._with_warning(last)
        self.close()
        again, self._again = self._again and isinstance(last, Finished), False
        self.ended.emit(last)
        if again:
            self.start()
