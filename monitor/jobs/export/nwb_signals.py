"""Lays a recording's channels out as NWB series, and fills them a block at a time."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.files.recording import Recording
from drivers.files.replay import Replay
from monitor.jobs.export.selection import Selection

_SI = {"mV": ("volts", 1e-3), "pA": ("amperes", 1e-12)}
_CHUNK_VALUES = 1 << 17
_MOST_SEPARATE = 4  # more channels than this, of one unit, share a series


@dataclass(frozen=True)
class NwbSeries:
    """`data` is the dataset that is left empty until the file has been laid out."""

    path: str
    columns: list[int]
    data: Any


def empty(pynwb: Any, shape: tuple[int, ...], dtype: Any) -> Any:
    chunks = (min(shape[0], max(1, _CHUNK_VALUES // math.prod(shape[1:]))), *shape[1:])
    return pynwb.H5DataIO(
        shape=shape,
        dtype=np.dtype(dtype),
        chunks=chunks,
        compression="gzip",
        compression_opts=1,
    )


def _groups(recording: Recording) -> list[list[int]]:
    alike: dict[tuple[str, bool, bool], list[int]] = {}
    for k, channel in enumerate(recording.channels):
        probe = channel.depth_um is not None and channel.unit == "mV"
        alike.setdefault((channel.unit, channel.command, probe), []).append(k)
    groups = []
    for (_, _, probe), columns in alike.items():
        shared = probe or len(columns) > _MOST_SEPARATE
        size = recording.samples if shared else 1  # NWB wants time to be the longest axis
        groups += [columns[k : k + size] for k in range(0, len(columns), size)]
    return groups


def add_signals(pynwb: Any, nwb: Any, recording: Recording) -> tuple[list[NwbSeries], Any]:
    """The series, and their shared time stamps if the samples are not one unbroken run."""
    segments, samples = recording.segments, recording.samples
    unbroken = segments[-1].stop - segments[0].start == samples
    stamps = None if unbroken else empty(pynwb, (samples,), float)
    even = {"rate": recording.rate_hz, "starting_time": segments[0].start / recording.rate_hz}
    clock: dict[str, Any] = even if unbroken else {"timestamps": stamps}
    recorded = [channel.unit for channel in recording.channels if not channel.command]
    clamped = recorded.count("mV") == 1 and len(recorded) < len(recording.channels)
    dtype, laid, taken = Replay(recording).info.dtype, [], set()

    for columns in _groups(recording):
        first, names = recording.channels[columns[0]], [recording.channels[k].name for k in columns]
        unit, conversion = _SI.get(first.unit, (first.unit or "unknown", 1.0))
        name = re.sub(
            r"[/\\:]|^\.+$", "_", names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
        )
        name = f"{name} {columns[0]}" if name in taken else name
        taken.add(name)
        data = empty(pynwb, (samples, len(columns))[: 1 + (len(columns) > 1)], dtype)
        role = "The commanded current" if first.command else "Recorded channels"
        shared = {"name": name, "data": data, "conversion": conversion, **clock}
        shared["description"] = f"{role}: {', '.join(names)}. NaN is a missing sample."
        if first.depth_um is not None and first.unit == "mV":
            sites = _electrodes(nwb, recording, columns)
            series = pynwb.ecephys.ElectricalSeries(electrodes=sites, **shared)
        elif clamped and (first.command or first.unit == "mV"):
            kind = "CurrentClampStimulusSeries" if first.command else "CurrentClampSeries"
            series = getattr(pynwb.icephys, kind)(electrode=_pipette(nwb), **shared)
        else:
            series = pynwb.TimeSeries(unit=unit, **shared)
        (nwb.add_stimulus if first.command else nwb.add_acquisition)(series)
        folder = "stimulus/presentation" if first.command else "acquisition"
        laid.append(NwbSeries(f"{folder}/{name}", columns, data))
        if not unbroken and len(laid) == 1:
            clock = {"timestamps": series}
    return laid, stamps


def _device(nwb: Any) -> Any:
    return nwb.devices.get("rig") or nwb.create_device(name="rig", description="Not stated.")


def _pipette(nwb: Any) -> Any:
    return nwb.icephys_electrodes.get("pipette") or nwb.create_icephys_electrode(
        name="pipette", description="Not stated.", device=_device(nwb)
    )


def _electrodes(nwb: Any, recording: Recording, columns: list[int]) -> Any:
    if nwb.electrodes is None:
        nwb.create_electrode_group("probe", "Not stated.", "unknown", _device(nwb))
        nwb.add_electrode_column("channel_name", "The channel's name.")
        nwb.add_electrode_column("depth_um", "Depth along the probe, in micrometres.")
    before = len(nwb.electrodes)
    for channel in (recording.channels[k] for k in columns):
        nwb.add_electrode(
            group=nwb.electrode_groups["probe"],
            location="unknown",
            channel_name=channel.name,
            depth_um=channel.depth_um,
            enforce_unique_id=False,  # the check takes quadratic time, and the ids are automatic
        )
    return nwb.create_electrode_table_region(list(range(before, len(nwb.electrodes))), "The sites.")


def fill_signals(selection: Selection, laid: list[NwbSeries], stamps: Any) -> None:
    done = 0
    for block in selection.blocks():
        rows = slice(done, done := done + len(block.samples))
        for series in laid:
            dataset = series.data.dataset
            dataset[rows] = block.samples[:, series.columns].reshape(-1, *dataset.shape[1:])
        if stamps is not None:
            stamps.dataset[rows] = np.arange(block.start, block.stop) / selection.recording.rate_hz
