"""Everything that can be clicked or keyed: the menus, and the row of buttons above the plots."""

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import (
    QAction,
    QComboBox,
    QHBoxLayout,
    QMainWindow,
    QMenu,
    QToolButton,
    QWidget,
)

from monitor.live.remote.messages import Ready
from monitor.live.reports import Status

_MENUS = {  # name: (text, key)
    "&File": {
        "set_up": ("Set up…", "Ctrl+N"),
        "open_file": ("Open a file…", "Ctrl+O"),
        "open_folder": ("Open a recording…", "Ctrl+Shift+O"),
        "reopen": ("Reopen the last recording", "Ctrl+L"),
        "report": ("Make a report", "Ctrl+P"),
        "load_rig": ("Load a rig…", ""),
        "save_rig": ("Save the rig…", "Ctrl+S"),
        "record_to": ("Choose where to record…", ""),
        "quit": ("Quit", "Ctrl+Q"),
    },
    "&Run": {
        "start": ("Start", "F5"),
        "stop": ("Stop", "Shift+F5"),
        "record": ("● Record", "Ctrl+R"),
        "pause": ("Pause", "P"),
        "marker": ("Marker", "M"),
        "arm": ("Arm", "Ctrl+Shift+A"),
        "program": ("Run protocol", "F6"),
        "stimulate": ("Stimulate", "F7"),
        "disarm": ("STOP OUTPUT (Esc)", ""),
    },
    "&View": {
        "freeze": ("Freeze", "Space"),
        "back": ("Scroll back", "Left"),
        "forward": ("Scroll forward", "Right"),
        "zoom_in": ("Zoom in", "Up"),
        "zoom_out": ("Zoom out", "Down"),
        "light": ("Light theme", ""),
        "sound": ("Sound on a warning", ""),
    },
}
_TOGGLES = ("record", "pause", "arm", "freeze", "light", "sound")
_ROW = (
    "set_up", "start", "stop", "record", "pause", "speed", "", "freeze", "span", "channel",
    "marker", "", "arm", "program", "stimulate", "disarm",
)  # fmt: skip
_SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 50.0)
_SPANS_S = (0.1, 0.5, 2.0, 10.0, 30.0, 60.0, 180.0, 600.0)


def _offer(box: QComboBox, values: tuple[float, ...], chosen: float, form: str) -> None:
    if box.currentData() != chosen:
        box.clear()
        for value in sorted({*values, chosen}):
            box.addItem(form.format(float(f"{value:.3g}")), value)
        box.setCurrentIndex(box.findData(chosen))


class Controls(QWidget):
    """No button takes the keyboard's focus, so that a stray key cannot arm anything."""

    def __init__(self, window: QMainWindow) -> None:
        super().__init__()
        self.do: dict[str, QAction] = {}
        self.recent = QMenu("Recent", self)
        for title, entries in _MENUS.items():
            menu = QMenu(title, window)
            for name, (words, key) in entries.items():
                self.do[name] = action = QAction(words, window)
                action.setShortcut(key)
                action.setAutoRepeat(title == "&View")
                action.setCheckable(name in _TOGGLES)
                action.setToolTip(f"{words} ({key})" if key else "Disarm, and idle every output")
                menu.addAction(action)
                if name == "reopen":
                    menu.addMenu(self.recent)
            if bar := window.menuBar():
                bar.addMenu(menu)
        self.speed, self.span, self.channel = QComboBox(), QComboBox(), QComboBox()
        self.channel.setToolTip("The channel whose indicators are drawn")
        self.channel.setMaximumWidth(130)
        self.widgets: dict[str, QWidget] = {}
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 2)
        layout.setSpacing(4)
        for name in _ROW:
            if name:
                layout.addWidget(self._make(name))
            else:
                layout.addStretch()
        self.fit_to(None)

    def fit_to(self, ready: Ready | None, channels: tuple[str, ...] = ()) -> None:
        self._paced = bool(ready and not ready.info.live)
        _offer(self.speed, _SPEEDS, ready.settings.speed if ready else 1.0, "Speed {:g}×")
        self.channel.clear()
        self.channel.addItems([f"Ch. {name}" for name in channels])
        self.channel.setVisible(len(channels) > 1)
        self.show_status(None)

    def show_span(self, span_s: float) -> None:
        _offer(self.span, _SPANS_S, span_s, "Show {:g} s")

    def show_status(self, status: Status | None, *, starting: bool = False) -> None:
        """The toggles show what the engine says, not what was clicked."""
        do, loop = self.do, status and status.loop
        enabled = {
            "start": not (status or starting),
            "stop": status or starting,
            "record": status,
            "marker": status,
            "pause": status and self._paced,
            "arm": loop and (loop.output or loop.program),
            "program": loop and loop.armed and loop.program and not loop.running,
            "stimulate": loop and loop.armed and loop.output,
        }
        for name, value in enabled.items():
            do[name].setEnabled(bool(value))
        self.speed.setEnabled(bool(enabled["pause"]))
        do["record"].setChecked(bool(status and status.recording))
        do["arm"].setChecked(bool(loop and loop.armed))
        do["arm"].setText("Armed" if loop and loop.armed else "Arm")
        do["program"].setText(f"Run {loop.program if loop and loop.program else 'protocol'}")
        if not status:
            do["pause"].setChecked(False)

    def _make(self, name: str) -> QWidget:
        widget: QComboBox | QToolButton
        if name in self.do:
            widget = QToolButton()
            widget.setDefaultAction(self.do[name])
        else:
            widget = getattr(self, name)
            widget.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        widget.setObjectName(name)
        widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.widgets[name] = widget
        return widget
