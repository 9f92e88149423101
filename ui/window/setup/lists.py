"""An editor for a list of tables, such as the inputs or the triggers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pydantic import BaseModel
from PyQt5.QtWidgets import (
    QGridLayout,
    QLabel,
    QPushButton,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ui.window.setup.fields import Field, label_of, tooltip_of, values_of


class ListEditor(QWidget):
    """A column for each entry, and a row for each of its settings."""

    def __init__(
        self,
        noun: str,
        hint: str,
        table: type[BaseModel],
        entries: Sequence[Mapping[str, Any]],
        offers: Callable[[], Mapping[str, Sequence[str]]] = dict,
    ) -> None:
        super().__init__()
        self._table, self._offers = table, offers
        self.entries: list[dict[str, Field]] = []
        self.grid = QTableWidget(len(table.model_fields), 0)
        for row, key in enumerate(table.model_fields):
            self.grid.setVerticalHeaderItem(row, header := QTableWidgetItem(label_of(key)))
            header.setToolTip(tooltip_of(table, key))
        if rows := self.grid.verticalHeader():
            rows.setDefaultSectionSize(24)
        self.add_button, self.remove_button = QPushButton(f"Add {noun}"), QPushButton("Remove")
        self.add_button.clicked.connect(self._add_another)
        self.remove_button.clicked.connect(self._remove)
        words = QLabel(hint)
        words.setWordWrap(True)
        layout = QGridLayout(self)
        layout.setColumnStretch(0, 1)
        for place, widget in enumerate((words, self.add_button, self.remove_button)):
            layout.addWidget(widget, 0, place)
        layout.addWidget(self.grid, 1, 0, 1, 3)
        for button in (self.add_button, self.remove_button):
            button.setAutoDefault(False)
        for entry in entries:
            self._add(entry)

    def values(self) -> list[dict[str, Any]]:
        return [values_of(fields) for fields in self.entries]

    def _add_another(self) -> None:
        """A probe's channels share their gain and unit."""
        last = values_of(self.entries[-1]) if self.entries else {}
        self._add({key: last.get(key) for key in ("role", "gain", "unit", "scale")})

    def _add(self, values: Mapping[str, Any]) -> None:
        place, offers = len(self.entries), self._offers()
        fields = {k: Field(self._table, k, offers.get(k, ())) for k in self._table.model_fields}
        self.grid.insertColumn(place)
        self.grid.setColumnWidth(place, 150)
        for row, (key, field) in enumerate(fields.items()):
            field.set(values.get(key))
            self.grid.setCellWidget(row, place, field.widget)
        self.entries.append(fields)
        self.grid.setCurrentCell(0, place)

    def _remove(self) -> None:
        if 0 <= (place := self.grid.currentColumn()) < len(self.entries):
            self.grid.removeColumn(place)
            del self.entries[place]
