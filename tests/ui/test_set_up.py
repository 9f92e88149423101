"""The Set up dialog, worked by mouse and keys."""

import io
import re
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from emulators import rigs
from emulators.cells import any_rig
from emulators.rig_process import engine_on_a_rig, job_on_a_rig
from PyQt5 import sip
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtWidgets import QScrollArea, QWidget
from setting_up import choose_source, describe_the_rig, enter, turn_to
from windows import click, until

from drivers.errors import InputError
from monitor.engine import Engine
from monitor.rig import ready_to_arm
from monitor.settings import Settings, load_settings
from monitor.settings.saving import stored_rig
from simulators.catalogue import MODELS
from simulators.populations.population import Population
from ui.cli import main
from ui.window.jobs import Jobs
from ui.window.session import Session
from ui.window.setup.dialog import SetupDialog
from ui.window.setup.draft import Draft
from ui.window.setup.last_rig import LastRig
from ui.window.setup.names import all_settings

LEFT = Qt.LeftButton
QUICK = {"rate_hz": 5000, "protocol": {"start_pa": 20}, "checks": {"test_pulses": False}}
EXAMPLES = sorted(rigs.RIG_FILE.parent.glob("*.toml"))


class JobsAtOnce(Jobs):
    def start(self, _name, then, work, *arguments):
        then(work(*arguments))


@pytest.fixture(scope="module")
def set_up(qapp):
    """Opens the dialog with no run. It checks in this process, and notes what it has `started`."""
    host = QWidget()
    dialog = SetupDialog(
        host, Session(host, "", Settings(), None), JobsAtOnce(host), "", Settings()
    )
    dialog.chosen.connect(lambda *run: dialog.started.append(run))

    def open_on(spec=rigs.SOURCE, config=rigs.RIG_FILE, **changes):
        dialog.started = []
        dialog.reopen(spec, load_settings(config, **changes))
        dialog.show()
        dialog.activateWindow()
        qapp.processEvents()
        return dialog

    yield open_on
    sip.delete(host)


def marked(dialog):
    """The fields that are framed, on the page that is in front."""
    rows = dialog.pages.fields | {"source": dialog.pages.source.row}
    return [path for path, row in rows.items() if row.at_fault and row.isVisible()]


def in_view(dialog):
    return {path for path, field in dialog.pages.fields.items() if field.isVisible()}


def on_all_pages(qtbot, dialog):
    dialog.pages.setCurrentIndex(0)
    seen = [in_view(dialog)]
    while dialog.next.isEnabled():
        qtbot.mouseClick(dialog.next, LEFT)
        seen.append(in_view(dialog))
    return seen


@pytest.mark.slow
def test_a_newcomer_sets_up_a_card_and_runs_a_family(qtbot, start, tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.live.remote.launch._enter", partial(engine_on_a_rig, tmp_path))
    monkeypatch.setattr("monitor.live.remote.job._work", job_on_a_rig)
    window = start(None)
    LastRig(window.session, window.memory)
    click(qtbot, window, "set_up")
    describe_the_rig(qtbot, dialog := window.setup)
    family = {"shape": "Family of steps", "start_pa": "10", "step_s": "0.2", "pause_s": "0.2"}
    for path, words in family.items():
        enter(qtbot, dialog, f"protocol.{path}", words)
    qtbot.mouseClick(dialog.start, LEFT)
    assert marked(dialog) == ["protocol.limit_pa"]
    qtbot.keyClicks(dialog.focusWidget(), "30")
    qtbot.mouseClick(dialog.start, LEFT)
    click(qtbot, window, "arm")
    click(qtbot, window, "program")
    levels = tmp_path / "levels"  # of the card's output, in pA
    until(qtbot, lambda: levels.exists() and levels.read_text().split()[-2:] == ["30", "0"])
    assert levels.read_text().split()[-6:] == ["10", "0", "20", "0", "30", "0"]
    assert window.memory.get("last_rig", {}) == stored_rig(window.session.settings, rigs.SOURCE)


def test_the_pages_are_in_order_and_show_only_what_applies(qtbot, set_up):
    dialog = set_up(protocol={"shape": "family"})
    titles = [dialog.pages.tabText(k) for k in range(dialog.pages.count())]
    assert titles == ["Source", "Amplifier", "Channels", "Question", "Stimulation"]
    seen = on_all_pages(qtbot, dialog)
    assert len(seen) == 5
    assert max(map(len, seen)) <= 10
    assert "protocol.pause_s" in seen[4]
    assert "protocol.probe_pa" not in seen[4]
    enter(qtbot, dialog, "stimulus.output", "nidaq:Dev2/ao0")
    assert {"stimulus.amplitude_v", "limits.charge_vs"} <= in_view(dialog)
    enter(qtbot, dialog, "stimulus.output", "nidaq:Dev1/ctr0")
    assert not {"stimulus.amplitude_v", "limits.charge_vs"} & in_view(dialog)
    choose_source(qtbot, dialog, "File", "a.npy")
    assert not any(
        "nidaq" in path or "protocol" in path
        for page in on_all_pages(qtbot, dialog)
        for path in page
    )
    assert stored_rig(dialog.pages.settings(), "").keys() == {
        "version",
        "source",
        "watch",
        "rate_hz",
    }


def test_every_setting_can_be_reached(qtbot, set_up):
    rules = [{"on": "phase", "phase_deg": 0}, {"on": "random", "rate_hz": 0.1}]
    rules.append({"on": "yoked", "times": "earlier"})
    axopatch = {"amplifier": "axopatch", "gain_input": "Dev1/ai2", "mode_input": "Dev1/ai3"}
    situations = [
        *((spec, {}) for spec in ("a.npy", "sim:rem", "cyton:COM3", "spikerbox:COM3")),
        ("sim:cell", {"rehearsal": {"mishap": "none"}, "hold": {"margin": 0.1}}),
        *(("sim:cell", {"protocol": {"shape": s}}) for s in ("steps", "family", "search")),
        *(("a.npy", {"watch": w}) for w in ("threshold", "updown", "trend", "laminar", "rhythm")),
        ("nidaq:Dev1/ai0", {"stimulus": {"output": "nidaq:Dev1/ao1"}, "triggers": rules[:1]}),
        ("nidaq:Dev1/ai0", {"stimulus": {"output": "command"}, "triggers": rules[1:2]}),
        ("nidaq:Dev1/ai0", {"telegraph": {"amplifier": "multiclamp", "channel": 1}}),
        ("nidaq:Dev1/ai0", {"telegraph": axopatch}),
        ("lsl:a", {"stimulus": {"output": "serial:COM4"}, "triggers": rules[2:]}),
    ]  # fmt: skip
    reached = set()
    for spec, settings in situations:
        dialog = set_up(spec, None, **settings)
        for group in set(dialog.pages.groups.values()):
            group.more.setChecked(True)
        dialog.pages.refresh()
        reached = reached.union(*on_all_pages(qtbot, dialog))
    assert reached == set(all_settings())


@pytest.mark.parametrize("spec", [rigs.SOURCE, "sim:network", "a.npy"])
def test_a_rig_comes_back_as_it_was_loaded_even_if_parts_do_not_apply(set_up, spec):
    more = {"file": {"subject": {"id": "7"}}, "duration_s": 3}
    for example in EXAMPLES:
        given = load_settings(example, **more)
        if spec == rigs.SOURCE and len(given.inputs) > 2:
            continue
        assert stored_rig(set_up(spec, example, **more).pages.settings(), spec) == stored_rig(
            given, spec
        )


def test_an_empty_field_shows_what_the_run_will_take_and_a_real_limit_is_never_assumed(
    qtbot, set_up
):
    dialog = set_up("sim:cell", None)
    limit, step = (dialog.pages.fields[f"protocol.{key}"] for key in ("limit_pa", "step_pa"))
    with closing(Engine.open("sim:cell", Settings())) as engine:
        assert step.editor.placeholderText() == f"default: {engine.settings.protocol.step_pa:g}"
    assert (limit.editor.placeholderText(), limit.wanting) == ("default: 500", False)
    enter(qtbot, dialog, "protocol.shape", "Family of steps")
    assert step.editor.placeholderText() == "default: 10"
    describe_the_rig(qtbot, dialog)
    assert (limit.editor.placeholderText(), limit.wanting) == ("required", True)
    assert "500" not in dialog.pages.preview.caption.text()


def test_the_simulators_that_take_a_protocol_are_the_cells():
    for name, model in MODELS.items():
        built = model.build(0, None, None) if model.sweeps else model.build(0)
        assert Draft(f"sim:{name}", Settings()).is_simulated_cell != isinstance(built, Population)


@pytest.mark.parametrize(
    ("path", "words", "at_fault", "said"),
    [
        ("inputs.gain", "ten", "inputs.gain", "Amplifier gain: Enter a number"),
        ("inputs.gain", "0", "inputs.gain", "either “Amplifier gain” or “Scale”"),
        ("inputs.gain", "", "inputs.gain", "required"),
        ("inputs.role", "Something else", "inputs.role", "Voltage under “Carries”"),
        ("source", "Dev1/ai0:", "source", "Dev1/ai0:"),
        ("source", "Dev1", "source", "no 'Dev1'"),
        ("nidaq.command_pa_per_v", "", "nidaq.command_pa_per_v", "required"),
        ("nidaq.command_pa_per_v", "20", "nidaq.output_range_v", "300 pA needs more"),
        ("nidaq.output", "Dev1/ao7", "nidaq.output", "no 'Dev1/ao7'"),
        ("nidaq.output", "Dev1/ai3", "nidaq.output", "not one analog output"),
        ("nidaq.output_range_v", "5", "nidaq.output_range_v", "missing"),
        ("source", "Dev2/ai0:1", "source", "Did you mean 'Dev1'"),
        ("channels", "Vn", "channels", "no channel 'Vn'"),
        ("current", "Vm", "current", "cannot be the injected current"),
        ("watch", "treshold", "watch", "Did you mean 'threshold'"),
        ("lag_s", "5", "lag_s", "Shorten “Lag”"),
        ("threshold.cells", "absent.json", "threshold.cells", "cannot be read"),
        ("protocol.start_pa", "400", "protocol.start_pa", "exceed “Current limit”"),
        ("protocol.start_pa", "-400", "protocol.limit_pa", "down to -400 pA"),
        ("hold.margin", "0.1", "limits.amplitude_pa", "required"),
        ("stimulus.output", "ttl", "stimulus.output", "no output 'ttl'"),
        ("stimulus.output", "serial:COM99", "stimulus.output", "no port 'COM99'"),
        ("record", f"{__file__}/a", "record", "Nothing can be written"),
    ],
)
def test_start_marks_the_field_at_fault_and_touches_nothing(
    qtbot, set_up, path, words, at_fault, said
):
    dialog = set_up()
    if path == "source":
        choose_source(qtbot, dialog, "NI-DAQ card", words)
    else:
        enter(qtbot, dialog, path, words)
    dialog.pages.setCurrentIndex(3)
    with rigs.plugged_in() as daq:
        daq.create_task = None  # the run may hold the card
        qtbot.mouseClick(dialog.start, LEFT)
    assert said in dialog.message.text()
    assert not re.search(
        r"--|[a-z]_[a-z]+\b|\[\[|inputs\.", dialog.message.text().replace(__file__, "")
    )
    assert (marked(dialog), dialog.started) == ([at_fault], [])


def test_a_card_that_is_found_gives_its_inputs_which_can_be_described_at_once(qtbot, set_up):
    dialog = set_up("sim:cell", None)
    choose_source(qtbot, dialog, "NI-DAQ card", "")
    with rigs.plugged_in():
        qtbot.mouseClick(dialog.pages.source.find_button, LEFT)
    assert dialog.pages.source.spec == rigs.SOURCE
    enter(qtbot, dialog, "inputs.gain", "1000")
    enter(qtbot, dialog, "inputs.name", "top")
    qtbot.mouseClick(dialog.pages.groups["inputs.gain"].copy, LEFT)
    described = [(entry.name, entry.gain) for entry in dialog.pages.settings().inputs]
    assert described == [("top", 1000), (None, 1000)]


def test_the_rule_at_fault_is_chosen(qtbot, set_up):
    dialog = set_up(triggers=[{"on": "spike"}, {"on": "variance"}, {"on": "warning"}])
    with rigs.plugged_in():
        qtbot.mouseClick(dialog.start, LEFT)
        assert marked(dialog) == ["triggers.above"]
        rules = dialog.pages.groups["triggers.on"]
        assert rules.entries.currentRow() == 1
        qtbot.mouseClick(rules.remove, LEFT)
        qtbot.mouseClick(dialog.start, LEFT)
    assert [rule.on for rule in dialog.started[0][1].triggers] == ["spike", "warning"]


def test_analog_pulses_that_would_remove_the_protocol_are_refused_before_start(qtbot, set_up):
    limits = {"amplitude_v": 1, "charge_vs": 1, "duration_s": 1, "rate_hz": 1}
    dialog = set_up(stimulus={"output": "nidaq:Dev1/ao1"}, limits=limits)
    qtbot.mouseClick(dialog.start, LEFT)
    assert "no protocol" in dialog.message.text()
    assert (marked(dialog), dialog.started) == (["stimulus.output"], [])


def test_a_files_rate_and_unit_are_asked_for(qtbot, set_up, tmp_path):
    np.save(path := tmp_path / "a.npy", np.zeros(5000))
    dialog = set_up(str(path), None)
    with pytest.raises(InputError) as failure:
        Engine.open(path, Settings())
    assert dialog.ask_about(str(failure.value))
    assert "Enter it under “Sampling rate”" in dialog.message.text()
    qtbot.keyClicks(dialog.focusWidget(), "1000")
    qtbot.mouseClick(dialog.start, LEFT)
    assert (marked(dialog), dialog.started) == (["units"], [])
    qtbot.mouseClick(dialog.start, LEFT)
    assert dialog.started[0][1].rate_hz == 1000
    assert not dialog.ask_about("a.npy is empty: it holds no samples. Choose another file.")
    dialog = set_up(str(tmp_path / "absent.abf"), None)
    qtbot.mouseClick(dialog.start, LEFT)
    assert marked(dialog) == ["source"]


def test_edits_outlive_escape_and_closing_until_they_are_discarded(qtbot, start, monkeypatch):
    window, sent = start(None), []
    monkeypatch.setattr(window.session, "send", lambda command: sent.append(command.action))
    click(qtbot, window, "set_up")
    field = enter(qtbot, window.setup, "rate_hz", "1234")
    qtbot.keyClick(field.editor, Qt.Key_Escape)
    assert "disarm" in sent
    assert field.isVisible()
    qtbot.mouseClick(window.setup.leave, LEFT)
    click(qtbot, window, "set_up")
    assert window.setup.pages.settings().rate_hz == 1234
    qtbot.mouseClick(window.setup.discard, LEFT)
    assert field.editor.text() == ""


@pytest.mark.parametrize("shape", ["steps", "ramp", "family"])
def test_the_preview_is_what_a_run_plays(set_up, shape):
    protocol = {
        "shape": shape, "start_pa": -10, "step_pa": 10, "step_s": 0.2, "pause_s": 0.1,
        "probe_pa": -5, "probe_times_s": [0.1], "limit_pa": 25, "trials": 1,
    }  # fmt: skip
    preview = set_up("sim:passive", None, protocol=protocol).pages.preview
    with closing(Engine.open("sim:passive", load_settings(protocol=protocol))) as engine:
        played_pa = np.concatenate([block.samples[:, -1] for block in engine.blocks()])
    drawn_pa = np.interp(np.arange(len(played_pa)) / engine.info.rate_hz, *preview.curve.getData())
    assert played_pa.max() >= 20
    assert np.mean(abs(drawn_pa - played_pa) > 0.01) < 0.01  # but for the last tick, and the edges


@pytest.mark.parametrize("size", [(1350, 700), (944, 500)])
def test_it_fits_and_a_marked_field_is_scrolled_into_view(qtbot, set_up, size):
    dialog = set_up(triggers=[{"on": "spike"}])
    dialog.resize(*size)
    for path in ("rate_hz", "nidaq.lead_s", "current", "spike_level_mv", "checks.test_pulses"):
        turn_to(qtbot, dialog, dialog.pages.source)
        row = dialog.pages.mark(path)
        view = dialog.pages.currentWidget().findChild(QScrollArea).viewport()
        until(qtbot, lambda: view.rect().contains(row.rect().translated(row.mapTo(view, QPoint()))))  # noqa: B023
        assert row.meaning.height() >= row.meaning.heightForWidth(row.meaning.width())
        assert view.height() > 200
    assert (dialog.width(), dialog.height()) == size


@pytest.mark.slow
def test_the_last_rig_is_offered_once_and_is_never_armed(qtbot, start):
    window, started = start(None), []
    stored = stored_rig(load_settings(rigs.RIG_FILE), rigs.SOURCE)
    window.memory.set("last_rig", stored | {"arm": True})
    LastRig(window.session, window.memory).offer_when_open(
        window.banner, lambda *run: started.append(run)
    )
    window.session.spec = "sim:cell"
    window.start()
    until(qtbot, lambda: rigs.SOURCE in window.banner.text() and window.session.status)
    assert started == []
    assert window.memory.get("last_rig", {})["source"] == rigs.SOURCE  # and not the demonstration
    qtbot.mouseClick(window.banner.yes, LEFT)
    ((spec, settings),) = started
    assert (stored_rig(settings, spec), settings.arm) == (stored, False)


@pytest.mark.parametrize(("arguments", "offers"), [([], True), (["run", "sim:cell"], False)])
def test_only_a_bare_launch_offers_it(monkeypatch, arguments, offers):
    calls = []
    monkeypatch.setattr("ui.display.window_problem", lambda: None)
    monkeypatch.setattr("monitor.live.remote.launch.Launch", io.StringIO)
    monkeypatch.setattr("monitor.live.remote.process.EngineProcess", lambda *_: None)
    monkeypatch.setattr("ui.window.app.run_in_window", lambda *_, **named: calls.append(named))
    main(arguments)
    assert calls == [{"offer_last_rig": offers}]


@pytest.mark.parametrize(
    "changes",
    [
        {"stimulus": {"output": "nidaq:Dev1/port0/line0"}},
        {"stimulus": {"output": "nidaq:Dev1/ctr0"}, "triggers": [{"on": "spike"}]},
        {"limits": {"amplitude_pa": 300}, "protocol": {"start_pa": 20}},
    ],
)
def test_the_protocol_survives_a_ttl_output_and_takes_either_limit(changes):
    rig = stored_rig(load_settings(rigs.RIG_FILE, **QUICK), rigs.SOURCE)
    with rigs.plugged_in() as daq:
        daq.wire_amplifier(any_rig(0, resistance_mohm=200))
        settings = ready_to_arm(rigs.SOURCE, load_settings(**rig | changes))
        with closing(Engine.open(rigs.SOURCE, settings)) as engine:
            engine.loop.arm()
            rigs.run_for(engine, 1)
            assert not np.concatenate(daq.played).any()
            engine.loop.drive.start_program()
            rigs.run_for(engine, 1.5)
            assert np.concatenate(daq.played).max() >= 20


def test_what_a_telegraph_supplies_is_not_required(qtbot, set_up, desktop):
    def wanting():
        fields = dialog.pages.fields.items()
        return {path for path, field in fields if field.wanting and not field.isHidden()}

    inputs, card = [{"role": "voltage"}, {"role": "current"}], {"output": "Dev1/ao0"}
    dialog = set_up(config=None, inputs=inputs, nidaq=card, protocol={"limit_pa": 300})
    assert wanting() == {"inputs.gain", "nidaq.command_pa_per_v"}
    enter(qtbot, dialog, "telegraph.amplifier", "Axopatch 200B")
    assert wanting() == {"telegraph.gain_input", "telegraph.mode_input", "nidaq.command_pa_per_v"}
    enter(qtbot, dialog, "telegraph.amplifier", "MultiClamp 700B")
    assert wanting() == {"telegraph.channel"}
    enter(qtbot, dialog, "telegraph.channel", "1")
    desktop.start()
    enter(qtbot, dialog, "nidaq.command_pa_per_v", "2000")
    qtbot.mouseClick(dialog.start, LEFT)
    assert (dialog.started, marked(dialog)) == ([], ["nidaq.command_pa_per_v"])
    enter(qtbot, dialog, "nidaq.command_pa_per_v", "")
    qtbot.mouseClick(dialog.start, LEFT)
    ((spec, settings),) = dialog.started
    assert ready_to_arm(spec, settings).protocol.autostart is False


@pytest.mark.parametrize(
    ("title", "kind"),
    [("Open Ephys", "openephys"), ("SpikeGLX", "spikeglx"), ("Intan RHX", "intan")],
)
def test_a_recording_program_needs_no_address(qtbot, set_up, title, kind):
    """The check contacts nothing, and no run is started here."""
    dialog = set_up(f"{kind}:a:b", None)
    qtbot.mouseClick(dialog.start, LEFT)
    assert marked(dialog) == ["source"]
    assert "rate_hz" not in in_view(dialog)
    dialog = set_up(f"{kind}:", None)
    assert dialog.pages.source.kind.currentText() == title
    qtbot.mouseClick(dialog.start, LEFT)
    assert [spec for spec, _ in dialog.started] == [f"{kind}:"]
