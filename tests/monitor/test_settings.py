import runpy
from pathlib import Path

import pytest
from pydantic import Field, create_model

from drivers.errors import InputError
from monitor.settings import load_settings
from monitor.settings.run import _checked
from monitor.settings.table import SettingsTable, description_of

DOCS = runpy.run_path(str(Path(__file__).parents[2] / "docs/make_settings.py"))
UNITS = {
    "_pa_per_v": "pA per volt", "_pa_per_s": "pA per second", "_s_per_m": "siemens per metre",
    "_per_s": "per second", "_per_hour": "per hour", "_s": "in seconds", "_hz": "in Hz",
    "_pa": "in pA", "_mv": "in mV", "_v": "in volts", "_um": "in µm", "_deg": "in degrees",
    "_pc": "in pC", "_vs": "in volt-seconds", "_mohm": "in MΩ", "_bytes": "bytes",
}  # fmt: skip
TEXT = "# 5 µV, für Zoë\nwindow_s =\xa02.5\nunits = 'µV'\n[protocol]\nstep_pa = 7\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_however_it_was_saved_and_options_override_it(tmp_path, encoding, newline):
    path = tmp_path / "rig.toml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    settings = load_settings(path, protocol={"step_s": 9}, window_s=None)
    assert (settings.window_s, settings.units) == (2.5, ("µV",))
    assert (settings.protocol.step_pa, settings.protocol.step_s) == (7, 9)
    assert load_settings(path, window_s=4).window_s == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"windows_s = 1", "Did you mean 'window_s'"),
        (b"[protocol]\nprobe_pA = 1", "Did you mean 'probe_pa'"),
        (b"window_s = nan", "window_s cannot be nan"),
        (b"[protocol]\nstep_s = 1", "must end inside step_s"),
        (b"version = 2", "another version"),
        (b"window_s = 1,5", "line 1"),
        ("# Zoë\nnote = 'Zoë'".encode("cp1252"), "Line 2 of rig.toml is not UTF-8"),
        (b"[file.subject]\nage = '3 weeks'", "ISO 8601"),
    ],
)
def test_mistakes_are_named(tmp_path, content, message):
    (tmp_path / "rig.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "rig.toml")


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (r'record = "D:\recordings\test"', "record"),
        (r'record = "\temp"', "record"),  # whose tab would be stripped as a space
        (r'model = "fits\best.json"', "model"),
        (r'channels = ["a", "b\f"]', "channels.1"),
        (r'triggers = [{on = "yoked", times = "day1\new"}]', "triggers.0.times"),
        (r'stimulus.output = "serial:COM3\u007f"', "stimulus.output"),
        ("nidaq.output = 'Dev1/\tao0'", "nidaq.output"),
        (r'own.file = "C:\tables"', "own.file"),
    ],
)
def test_a_control_character_in_a_path_or_name_is_refused(tmp_path, monkeypatch, line, name):
    monkeypatch.setattr("monitor.settings.run.WATCHES", ["own"])
    (tmp_path / "rig.toml").write_text(line)
    with pytest.raises(InputError, match=f"rig.toml, {name} is .*control.*'single quotes'"):
        load_settings(tmp_path / "rig.toml")


@pytest.mark.parametrize("written", [r"'D:\recordings\test'", r'"D:\\recordings\\test"'])
def test_a_windows_path_and_a_note_of_several_lines_are_kept(tmp_path, written):
    (tmp_path / "rig.toml").write_text(f'record = {written}\nnote = """a\n\tb"""')
    settings = load_settings(tmp_path / "rig.toml")
    assert (settings.record, settings.note) == (r"D:\recordings\test", "a\n\tb")


def test_the_settings_page_is_up_to_date():
    stored = DOCS["PAGE"].read_text(encoding="utf-8")
    assert stored == DOCS["page"](), "Run `python docs/make_settings.py`."


@pytest.mark.parametrize(("heading", "table"), list(DOCS["tables"]()))
def test_every_setting_is_described_with_its_unit_and_what_unset_means(heading, table):
    assert table.__doc__
    for key, field in DOCS["plain_fields"](table).items():
        description = description_of(table, key)
        unit = next((words for suffix, words in UNITS.items() if key.endswith(suffix)), "")
        assert description.endswith("."), f"{heading} {key} has no description"
        assert unit in description, f"{heading} {key} does not say {unit!r}"
        if field.default in (None, ()):
            assert "unset" in description, f"{heading} {key} does not say what unset means"


@pytest.mark.parametrize(
    ("values", "opening", "description"),
    [
        ({"window_s": 0}, "The setting window_s cannot be 0.", "rolling window"),
        ({"triggers": [{}]}, "The setting triggers.0.on is missing.", "What fires the rule"),
        ({"triggers": {"on": "up"}}, "The setting triggers cannot be", "an entry for each rule"),
        ({"triggers": [{"on": "phase"}]}, "In the triggers.0 settings,", "in degrees"),
        ({"inputs": [{}, {"limits": [0, "x"]}]}, "The setting inputs.1.limits.1 cannot", "clips"),
        ({"checks": {"rest_mv": [-80]}}, "The setting checks.rest_mv.1 is missing.", "in mV"),
        ({"protocol": {"step_s": 1}}, "In the protocol settings,", "How long each step"),
        ({"file": {"subject": {"sex": "?"}}}, "The setting file.subject.sex cannot", "female"),
        ({"file": {"gain": 0}}, "In the file.gain settings,", "stored value"),
        ({"rhythm": {"slow_hz": [3, 1]}}, "In the rhythm.slow_hz settings,", "slow wave"),
        ({"laminar": {"quiet_s": [2, 1]}}, "In the laminar settings,", "without Up states"),
        ({"triggers": [{"on": "up", "shame": 1}]}, "There is no setting", "mean 'sham'"),
    ],
)
def test_a_mistake_is_told_on_one_line_with_what_the_setting_means(values, opening, description):
    with pytest.raises(InputError) as raised:
        load_settings(**values)
    message = str(raised.value)
    assert message.startswith(opening)
    assert description in message
    assert "\n" not in message


class Crossings(SettingsTable):
    level_mv: float = 0.0
    """The level,
    in mV."""
    bare: int = 0


def test_a_plug_in_may_describe_its_settings_in_either_way_or_not_at_all():
    count = int, Field(1, description="How many.")
    sourceless = create_model("Sourceless", __base__=Crossings, __module__="sys", count=count)
    described = [description_of(sourceless, key) for key in sourceless.model_fields]
    assert described == ["The level, in mV.", "", "How many."]
    with pytest.raises(InputError, match=r"^The setting own.bare cannot be 0.5. [^.]*\.$"):
        _checked(sourceless, {"bare": 0.5}, "own")
