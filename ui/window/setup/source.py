"""The choice of a simulator, a file or a device."""

from PyQt5.QtWidgets import QComboBox, QFormLayout, QGroupBox, QLabel, QPushButton

from monitor.jobs.checks import sources_of
from simulators.catalogue import MODELS
from ui.window.files import choose_path
from ui.window.jobs import Jobs

_KINDS = {  # what it is, and how one is named
    "sim": ("Simulator", "A cell rests until you press Arm, and then Run protocol"),
    "": ("File", "The path of a file"),
    "folder": ("Recording", "The path of a folder"),
    "nidaq": ("NI-DAQ", "Its inputs, such as Dev1/ai0:1"),
    "cyton": ("OpenBCI Cyton", "Its port, such as COM3"),
    "spikerbox": ("SpikerBox", "Its port, such as COM3"),
    "serial": ("Lines of text on a serial port", "Its port, such as COM3. Give the rate too"),
    "lsl": ("LSL stream", "Its name"),
}


class SourceChooser(QGroupBox):
    def __init__(self, spec: str, jobs: Jobs) -> None:
        super().__init__("Source")
        self._jobs = jobs
        self.kind, self.name, self.find_button, self._hint = (
            QComboBox(), QComboBox(), QPushButton(), QLabel(),
        )  # fmt: skip
        self.name.setEditable(True)
        self.name.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self._hint.setWordWrap(True)
        self.find_button.setAutoDefault(False)
        for scheme, (words, _) in _KINDS.items():
            self.kind.addItem(words, scheme)
        layout = QFormLayout(self)
        layout.addRow("Kind", self.kind)
        layout.addRow("Name", self.name)
        layout.addRow("", self._hint)
        layout.addRow("", self.find_button)
        scheme, _, name = spec.partition(":")
        scheme, name = (scheme, name) if name and scheme in _KINDS else ("", spec)
        self.kind.setCurrentIndex(self.kind.findData(scheme))
        self._kind_changed()
        self.name.setCurrentText(name)
        self.kind.currentIndexChanged.connect(self._kind_changed)
        self.find_button.clicked.connect(self._find)

    @property
    def spec(self) -> str:
        name = self.name.currentText().strip()
        return name if self._is_path else f"{self.kind.currentData()}:{name}"

    @property
    def _is_path(self) -> bool:
        return self.kind.currentData() in ("", "folder")

    def _kind_changed(self) -> None:
        scheme = self.kind.currentData()
        self._jobs.cancel("The search for devices")
        self.name.clear()
        self.name.addItems(MODELS if scheme == "sim" else [])
        self._hint.setText(_KINDS[scheme][1])
        self.find_button.setText("Browse…" if self._is_path else "Find devices")
        self.find_button.setVisible(scheme != "sim")

    def _find(self) -> None:
        scheme = self.kind.currentData()
        if self._is_path:
            choose_path(self, "Open", scheme or "file", lambda p: self.name.setCurrentText(str(p)))
        else:
            self._hint.setText("Looking…")
            self._jobs.start("The search for devices", self._found, sources_of, scheme)

    def _found(self, found: list[tuple[str, str]] | str) -> None:
        if isinstance(found, str):
            self._hint.setText(found)
            return
        self.name.clear()
        self.name.addItems([name.removeprefix(f"{self.kind.currentData()}:") for name, _ in found])
        self._hint.setText("\n".join(f"{name}: {what}" for name, what in found) or "None found.")
