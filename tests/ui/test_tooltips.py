"""The tooltips of the Set up dialog's editors."""

from PyQt5.QtCore import QPoint
from PyQt5.QtGui import QTextDocumentFragment
from PyQt5.QtWidgets import QApplication, QToolTip

from monitor.settings.loop import TriggerSettings
from monitor.settings.rig import ProtocolSettings
from monitor.settings.table import SettingsTable, description_of
from ui.window.setup.fields import Form
from ui.window.setup.lists import ListEditor


class Crossings(SettingsTable):
    level_mv: float = 0.0
    """Counts <b> & `a<b`, in mV."""
    bare: bool = False


def shown(item):
    return QTextDocumentFragment.fromHtml(item.toolTip()).toPlainText().strip()


def test_a_field_shows_its_key_and_any_description_as_written(qtbot):
    qtbot.addWidget(form := Form("Crossings", Crossings, {}))
    assert shown(form.fields["level_mv"].widget) == "level_mv\nCounts <b> & a<b, in mV."
    assert shown(form.fields["bare"].widget) == "bare"


def test_a_list_describes_each_row_in_its_header_and_its_cells(qtbot):
    qtbot.addWidget(editor := ListEditor("a rule", "", TriggerSettings, [{"on": "up"}]))
    for row, key in enumerate(TriggerSettings.model_fields):
        expected = f"{key}\n{description_of(TriggerSettings, key).replace('`', '')}"
        assert shown(editor.grid.verticalHeaderItem(row)) == expected
        assert shown(editor.grid.cellWidget(row, 0)) == expected


def test_a_long_description_is_wrapped(qtbot):
    qtbot.addWidget(form := Form("Protocol", ProtocolSettings, {}))
    QToolTip.showText(QPoint(), form.fields["autostart"].widget.toolTip())
    tip = next(w for w in QApplication.topLevelWidgets() if w.inherits("QTipLabel"))
    assert tip.wordWrap()
    assert tip.height() > 3 * tip.fontMetrics().height()
    tip.close()
