import pytest

from drivers.errors import InputError
from monitor.settings import load_settings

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
