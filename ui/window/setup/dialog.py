"""Every setting, on tabs. It is not modal, so the run and its stop button stay live."""

from collections.abc import Mapping, Sequence
from typing import Any

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import (
    QDialog,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from drivers.errors import InputError
from monitor.live.commands import Command
from monitor.live.reports import Report
from monitor.loop.rules.triggers import level_names, moment_names
from monitor.settings import Settings
from monitor.settings.changes import differences, fixed_differences
from monitor.settings.loop import TriggerSettings
from monitor.settings.rig import ChannelSettings
from monitor.settings.run import validated
from monitor.watches import WATCHES, descriptor_of
from monitor.watches.base import Watch
from ui.window.jobs import Jobs
from ui.window.session import Session
from ui.window.setup.fields import Form
from ui.window.setup.lists import ListEditor
from ui.window.setup.source import SourceChooser

_RUN = ("watch", "channels", "current", "rate_hz", "units", "record", "note", "lsl_out")
_ANALYSIS = (
    "window_s", "lag_s", "hop_s", "detrend", "horizon_s", "mains_hz", "highpass_hz", "lowpass_hz",
    "spike_level_mv", "model",
)  # fmt: skip
_TABLES = {
    "nidaq": "NI-DAQ", "serial": "Serial amplifier", "file": "File", "stimulus": "Stimulus",
    "limits": "Limits", "protocol": "Protocol", "hold": "Hold near threshold",
    "checks": "Checks of the rig", "rehearsal": "Rehearsal on a simulated cell",
}  # fmt: skip
_OUTPUTS = ("command", "nidaq:Dev1/ao1", "nidaq:Dev1/ctr0", "nidaq:Dev1/port0/line0", "serial:COM4")
_HINT = "An empty field keeps its default. Separate the items of a list by commas."


def _page(*columns: Sequence[QWidget]) -> QScrollArea:
    holder, area = QWidget(), QScrollArea()
    layout = QHBoxLayout(holder)
    for widgets in columns:
        layout.addLayout(stack := QVBoxLayout(), 1)
        for widget in widgets:
            stack.addWidget(widget)
        stack.addStretch()
    area.setWidget(holder)
    area.setWidgetResizable(True)
    return area


class SetupDialog(QDialog):
    """Start gives `chosen` a source and its settings. Apply changes the run that is going on."""

    chosen = pyqtSignal(str, object)
    kept = pyqtSignal(str, object)  # to be saved as a rig

    def __init__(
        self, parent: QWidget, session: Session, jobs: Jobs, spec: str, settings: Settings
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Set up")
        self._session, self._applying = session, Settings()
        self._given = given = settings.model_dump(mode="json", exclude_unset=True)
        ready = session.ready if spec == session.spec else None
        names = [channel.name for channel in ready.info.channels][:64] if ready else []
        offers = {"watch": list(WATCHES), "channels": names, "current": [*names, "none"]}
        self.source = SourceChooser(spec, jobs)
        self.run = Form("Run", Settings, given, _RUN, offers)
        self.analysis = Form("Indicators", Settings, given, _ANALYSIS)
        self.forms = forms = {
            key: Form(title, type(getattr(settings, key)), given.get(key, {}))
            for key, title in _TABLES.items()
        }
        stimulus = type(settings.stimulus), given.get("stimulus", {})
        forms["stimulus"] = Form("Stimulus", *stimulus, offers={"output": _OUTPUTS})
        hint = "One for each channel of a device, in order. Give a gain, or a unit and its scale."
        self.inputs = ListEditor("an input", hint, ChannelSettings, given.get("inputs", []))
        hint = "Choose what each rule is on. A level needs Above or Below. Sham is a share, 0 to 1."
        self.triggers = ListEditor(
            "a rule", hint, TriggerSettings, given.get("triggers", []), self._rule_offers
        )
        self.tabs = QTabWidget()
        for title, page in {
            "Source": _page([self.source], [self.run]),
            "Inputs": self.inputs,
            "Device": _page([forms["nidaq"], forms["serial"]], [forms["file"]]),
            "Analysis": _page([self.analysis], [self._watch_tabs(settings)]),
            "Protocol": _page([forms["protocol"]], [forms["hold"]]),
            "Checks": _page([forms["checks"]], [forms["rehearsal"]]),
            "Triggers": self.triggers,
            "Output": _page([forms["stimulus"]], [forms["limits"]]),
        }.items():
            self.tabs.addTab(page, title)
        self._lay_out()
        session.reported.connect(self._reported)

    def _watch_tabs(self, settings: Settings) -> QTabWidget:
        """A form for each watch that has settings, with that of the chosen watch in front."""
        tabs, ready = QTabWidget(), self._session.ready
        for name in WATCHES:
            try:
                table = descriptor_of(name).load("settings")
            except InputError as error:  # another package's fault must not bar the other settings
                tabs.setTabToolTip(tabs.addTab(QWidget(), f"⚠ {name}"), str(error))
                continue
            if table:
                self.forms[name] = Form(f"The {name} watch", table, self._given.get(name, {}))
                tabs.addTab(self.forms[name], name)
                if name == (settings.watch or (ready and ready.settings.watch)):
                    tabs.setCurrentWidget(self.forms[name])
        return tabs

    def _lay_out(self) -> None:
        self.message = QLabel(_HINT)
        self.message.setWordWrap(True)
        self.message.setTextFormat(Qt.TextFormat.PlainText)
        names = ("Save the rig…", "Apply to this run", "Start", "Close")
        self.save, self.apply, self.start, _ = buttons = [QPushButton(name) for name in names]
        layout = QGridLayout(self)
        layout.addWidget(self.tabs, 0, 0, 1, 5)
        layout.addWidget(self.message, 1, 0)
        layout.setColumnStretch(0, 1)
        acts = (self._save, self._apply, self._start, self.reject)
        for place, (button, act) in enumerate(zip(buttons, acts, strict=True), 1):
            button.setAutoDefault(False)  # Enter in a field must not end a run
            button.clicked.connect(act)
            layout.addWidget(button, 1, place)
        self.resize(900, 620)

    def _rule_offers(self) -> Mapping[str, Sequence[str]]:
        ready, typed = self._session.ready, self.run.values().get("watch")
        name = typed if typed in WATCHES else ready and ready.settings.watch
        watch = descriptor_of(name).load("live") if name else Watch
        on = [*moment_names(watch), *level_names(watch.forecast_type)]
        return {"on": on, "state": watch.states}

    def _settings(self) -> Settings | None:
        values: dict[str, Any] = {
            key: value
            for key, value in self._given.items()
            if key not in (*_RUN, *_ANALYSIS, *self.forms, "inputs", "triggers")
        }
        lists = {"inputs": self.inputs.values(), "triggers": self.triggers.values()}
        tables = {key: form.values() for key, form in self.forms.items()} | lists
        values |= self.run.values() | self.analysis.values()
        try:
            return validated(values | {key: value for key, value in tables.items() if value})
        except InputError as error:
            self.message.setText(f"⚠ {error}")
            return None

    def _start(self) -> None:
        if settings := self._settings():
            settings = settings.model_copy(update={"arm": False, "duration_s": None})
            self.chosen.emit(self.source.spec, settings)
            self.close()

    def _save(self) -> None:
        if settings := self._settings():
            self.kept.emit(self.source.spec, settings)

    def _apply(self) -> None:
        if not (settings := self._settings()):
            return
        session = self._session
        fixed = ["The source"] if self.source.spec != session.spec else []
        if not session.status:
            self.message.setText("⚠ Nothing is running. Press Start.")
        elif fixed := fixed or fixed_differences(session.settings, settings):
            self.message.setText(f"⚠ {fixed[0]} cannot change during a run. Press Start.")
        elif changes := differences(session.settings, settings):
            self._applying = settings
            session.send(Command("change", settings=changes))

    def _reported(self, report: Report) -> None:
        if report.settings:
            self._session.settings = self._applying
            self.message.setText(f"Applied at {report.status.time_s:.1f} s.")
        elif report.alarms:
            self.message.setText(f"⚠ {report.alarms[-1]}")
