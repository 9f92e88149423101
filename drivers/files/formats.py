"""Which reader opens what, and which files in a folder are recordings."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from drivers.errors import InputError
from drivers.files.guards import reading
from drivers.files.recorded import is_recording, open_recorded
from drivers.files.recording import Hints, Recording
from drivers.files.text.encoding import is_text
from drivers.files.text.layout import holds_numbers

Reader = Callable[[Path, Hints], list[Recording]]

_TEXT, _BINARY = ("text.table", "open_text"), ("general.binary", "open_binary")
_NEO, _SPIKEGLX = ("vendor.systems", "open_with_neo"), ("vendor.spikeglx", "open_spikeglx")
_OPEN_EPHYS, _TDT = ("vendor.open_ephys", "open_open_ephys"), ("vendor.systems", "open_tdt")

# Extension: neo's readers, of which the first that succeeds is used.
NEO_FORMATS = {
    ".axgd": "Axograph", ".axgx": "Axograph", ".brw": "Biocam", ".edr": "WinEdr",
    ".eeg": "Elan", ".h5": "Biocam MEArec Maxwell NIX",
    ".medd": "Med", ".mpx": "AlphaOmega", ".ncs": "Neuralynx", ".nex": "NeuroExplorer",
    ".nix": "NIX", ".plx": "Plexon", ".rec": "SpikeGadgets", ".rhd": "Intan", ".rhs": "Intan",
    ".smr": "Spike2", ".trc": "Micromed", ".vhdr": "BrainVision", ".xdat": "NeuroNexus",
    **{f".ns{k}": "Blackrock" for k in range(1, 7)},
}  # fmt: skip
# Extension: (module, function). A reader's library is imported only when it is needed.
READERS = {
    ".abf": ("vendor.abf", "open_abf"),
    ".atf": ("text.atf", "open_atf"),
    ".ibw": ("vendor.igor", "open_igor"),
    ".mat": ("general.matlab", "open_matlab"),
    ".npy": ("npy", "open_npy"),
    ".nwb": ("vendor.nwb", "open_nwb"),
    ".wav": ("general.wav", "open_wav"),
    ".wcp": ("vendor.systems", "open_winwcp"),
    **dict.fromkeys([".edf", ".bdf"], ("vendor.edf", "open_edf")),
    **dict.fromkeys([".csv", ".tsv", ".txt", ".asc", ".tab", ".prn"], _TEXT),
    **dict.fromkeys([".bin", ".dat", ".raw", ".lfp"], _BINARY),
    **dict.fromkeys(NEO_FORMATS, _NEO),
}
_CLOSED = {
    ".smrx": "is a 64-bit Spike2 file, which only CED's closed library reads. In Spike2, use "
    "File > Export As to save it as .smr, .mat or text.",
    ".pl2": "needs Plexon's closed library. Convert it to .plx with PlexUtil.",
    ".pxp": "is a whole Igor experiment. Save the wave as .ibw, with Data > Save Waves.",
    **dict.fromkeys([".xls", ".xlsx", ".ods"], "is a workbook. Save its sheet as CSV."),
}
_OPEN_EPHYS_MARKS = (
    "*.continuous",
    "structure.oebin",
    "recording*/structure.oebin",
    "experiment*/recording*/structure.oebin",
    "Record Node*/experiment*/recording*/structure.oebin",
)
_RESULTS = ("indicators", "events", "forecast", "epochs", "batch", "compare", "animals")


def read_parts(path: Path, hints: Hints) -> list[Recording]:
    if path.is_dir() and is_recording(path):
        return [open_recorded(path)]
    entry = _folder_format(path) if path.is_dir() else _file_format(path, hints)
    if entry:
        reader: Reader = getattr(import_module(f"drivers.files.{entry[0]}"), entry[1])
        return reader(path, hints)
    inside = find_recordings(path)
    probes = all(file.with_suffix(".meta").exists() for file in inside)
    if probes and len({file.name.partition(".")[0] for file in inside}) == 1:  # one SpikeGLX run
        return [part for file in inside for part in read_parts(file, hints)]
    example = f", such as {inside[0].relative_to(path)}" if inside else ""
    raise InputError(f"{path} is a folder, and no recording. Name a file in it{example}.")


def _folder_format(folder: Path) -> tuple[str, str] | None:
    if any(any(folder.glob(mark)) for mark in _OPEN_EPHYS_MARKS):
        return _OPEN_EPHYS
    if any(folder.glob("*.tsq")):
        return _TDT
    whole = any(any(folder.glob(mark)) for mark in ("info.rh[ds]", "*.ncs", "*.mpx"))
    return _NEO if whole or folder.suffix == ".medd" else None


def _file_format(path: Path, hints: Hints) -> tuple[str, str]:
    suffix = path.suffix.lower()
    if path.stat().st_size == 0:
        raise InputError(f"{path.name} is empty (0 bytes). Copy it again from the rig.")
    if suffix in _CLOSED:
        raise InputError(f"{path.name} {_CLOSED[suffix]}")
    if suffix in (".bin", ".meta") and path.with_suffix(".meta").exists():
        return _SPIKEGLX
    if hints.dtype and (suffix == ".eeg" or READERS.get(suffix, _BINARY) == _BINARY):
        return _BINARY
    if suffix == ".eeg" and path.with_suffix(".xml").exists():  # NeuroScope's, at another rate
        return _BINARY
    if suffix in (".oebin", ".continuous") or path.name == "continuous.dat":
        return _OPEN_EPHYS
    if suffix in (".tsq", ".tev", ".tbk", ".sev"):
        return _TDT
    if suffix not in READERS:
        raise InputError(
            f"{path.name} is not in a supported format. Save it as NWB, EDF, CSV or .npy, or "
            "describe raw samples with --dtype and --channel-count."
        )
    return _unmarked_format(path) if READERS[suffix] == _BINARY else READERS[suffix]


def _unmarked_format(path: Path) -> tuple[str, str]:
    """Many programs name their files .bin, .dat or .raw."""
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith((b"DAT1", b"DAT2")):
        raise InputError(f"{path.name} is a HEKA bundle. Export it as Igor, MATLAB or text.")
    header = {".dat": ".xml", ".bin": ".set"}.get(path.suffix.lower())  # NeuroScope's or Axona's
    if head.startswith(b"MC_DataTool") or (header and path.with_suffix(header).exists()):
        return _NEO
    if is_text(head):
        return _TEXT
    frames = [k for k in range(len(head) - 34) if head[k] == head[k + 33] == 0xA0]
    if sum((head[k + 34] - head[k + 1]) % 256 == 1 for k in frames) > max(4, len(head) / 66):
        return "vendor.cyton", "open_capture"
    return _BINARY


def find_recordings(folder: Path) -> list[Path]:
    """The inputs in a folder tree, in sorted order. A folder that is a recording counts as one."""
    with reading(folder):
        if is_recording(folder) or _folder_format(folder):
            return [folder]
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    found: list[Path] = []
    for path in paths:
        if not path.is_dir():
            found += [path] * _is_input(path)
        elif not (path.is_symlink() and path.resolve() in (folder.resolve() / "_").parents):
            found += find_recordings(path)
    return found


def _is_input(path: Path) -> bool:
    """A file that cannot be opened counts, so that it is reported and not passed over."""
    name, suffix = path.name.lower(), path.suffix.lower()
    if name.removesuffix(".csv") in _RESULTS or name.endswith(("-events.txt", "_timestamp.xdat")):
        return False
    if suffix in (".eeg", ".dat") and path.with_suffix(".vhdr").exists():
        return False
    if suffix == ".txt":
        return holds_numbers(path)
    return suffix in READERS or suffix in (".smrx", ".pl2")
