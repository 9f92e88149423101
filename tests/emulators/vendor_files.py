"""Small files in vendors' formats, written from their published layouts."""

import json
import struct

import h5py
import numpy as np


def spike2(path, channels):
    """Each channel is (title, unit, ticks of 1 µs per sample, [(first tick, counts), ...]).

    6553.6 counts are one unit.
    """
    data = bytearray(512 * 10)
    struct.pack_into("<h10s8shhhih", data, 0, 6, b"(C) CED 87", b"", 1, 1, 0, len(data), 32)
    struct.pack_into("<d", data, 44, 1e-6)
    for number, (title, unit, ticks, blocks) in enumerate(channels):
        first = len(data)
        for k, (tick, counts) in enumerate(blocks):
            after = len(data) + 20 + 2 * len(counts) if k + 1 < len(blocks) else -1
            end = tick + ticks * (len(counts) - 1)
            data += struct.pack("<4i2h", -1, after, tick, end, number + 1, len(counts))
            data += np.asarray(counts, "<i2").tobytes()
        at = 512 + 140 * number
        struct.pack_into("<iih", data, at + 6, first, first, len(blocks))
        struct.pack_into("<ih10pfBxff6p", data, at + 102, ticks, number, title, 0, 1, 1, 0, unit)
    path.write_bytes(data)


def edf_plus_d(path, onsets_s, counts, unit=b"uV"):
    """Records of 1 s, from the rows of `counts`. A count is 0.1 of the unit."""
    top = [b"0", b"X X X X", b"Startdate X X X X", b"01.01.85", b"00.00.00", 768, b"EDF+D"]
    top += [len(counts), 1, 2]
    both = [(b"EEG", b"EDF Annotations"), (b"", b""), (unit, b""), (-200, -1), (200, 1)]
    both += [(-2000, -32768), (2000, 32767), (b"", b""), (counts.shape[1], 16), (b"", b"")]
    cells = [*zip(top, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4), strict=True)]
    for pair, width in zip(both, (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
        cells += [(cell, width) for cell in pair]
    data = b"".join((c if isinstance(c, bytes) else b"%d" % c).ljust(width) for c, width in cells)
    for onset_s, row in zip(onsets_s, counts, strict=True):
        data += row.astype("<i2").tobytes() + (b"+%g\x14\x14" % onset_s).ljust(32, b"\0")
    path.write_bytes(data)


def open_ephys(session, recording, counts, numbers):
    """The binary format, at 30 kHz. The last channel is an ADC input."""
    folder = session / "Record Node 101" / "experiment1" / f"recording{recording}"
    stream = folder / "continuous" / "Board-100.Rhythm"
    stream.mkdir(parents=True)
    counts.astype("<i2").tofile(stream / "continuous.dat")
    np.save(stream / "sample_numbers.npy", numbers)
    channels = [
        {"channel_name": f"CH{k}", "bit_volts": 0.195, "units": "uV"}
        for k in range(1, counts.shape[1])
    ] + [{"channel_name": "ADC1", "bit_volts": 0.00015, "units": "V"}]
    entry = {"folder_name": "Board-100.Rhythm/", "sample_rate": 30000.0, "channels": channels}
    (folder / "structure.oebin").write_text(json.dumps({"continuous": [entry], "events": []}))


def open_ephys_legacy(folder, counts, firsts):
    """One channel at 30 kHz, in records of 1024 that begin at the sample numbers `firsts`."""
    fields = {"format": "'Open Ephys Data Format'", "version": 0.4, "header_bytes": 1024}
    fields |= {"date_created": "'15-Jun-2020 101500'", "channel": "'CH1'"}
    fields |= {"channelType": "'Continuous'", "sampleRate": 30000, "blockLength": 1024}
    fields |= {"bufferSize": 1024, "bitVolts": 0.195}
    data = (
        "".join(f"header.{key} = {value};\n" for key, value in fields.items()).ljust(1024).encode()
    )
    for first, record in zip(firsts, counts.reshape(-1, 1024), strict=True):
        data += struct.pack("<qHH", first, 1024, 0) + record.astype(">i2").tobytes()
        data += bytes([*range(9), 255])
    (folder / "100_CH1.continuous").write_bytes(data)


def spikeglx(folder, band, rate_hz, counts):
    """A Neuropixels 1.0 probe with gains of 500 and 250. The last channel is the sync word."""
    sites, path = range(counts.shape[1] - 1), folder / f"run_g0_t0.imec0.{band}.bin"
    counts.astype("<i2").tofile(path)
    names = [f"{band.upper()}{k}" for k in sites] + ["SY0"]
    meta = {
        "fileName": f"D:/data/{path.name}",
        "fileSizeBytes": path.stat().st_size,
        "firstSample": 12345,
        "typeThis": "imec",
        "imSampRate": rate_hz,
        "imAiRangeMax": 0.6,
        "imDatPrb_pn": "PRB_1_4_0480_1",
        "nSavedChans": len(names),
        "snsApLfSy": f"{len(sites)},0,1" if band == "ap" else f"0,{len(sites)},1",
        "~imroTbl": "(0,384)" + "".join(f"({k} 0 0 500 250 1)" for k in sites),
        "~snsChanMap": "(384,384,1)" + "".join(f"({n};{k}:{k})" for k, n in enumerate(names)),
        "~snsGeomMap": "(NP1000,1,0,70)" + "".join(f"(0:27:{20 * k}:1)" for k in sites),
    }
    path.with_suffix(".meta").write_text("".join(f"{k}={v}\n" for k, v in meta.items()))
    return path


def tdt(block, volts, rate_hz):
    """One stream of floats, in chunks of 64 samples."""
    block.mkdir(parents=True)
    store = {"StoreName": "Wav1", "HeadName": "Wav1", "Enabled": 1, "CircType": 0}
    store |= {"NumChan": volts.shape[1], "StrobeMode": 0, "TankEvType": 0x8101, "NumPoints": 64}
    store |= {"DataFormat": 0, "SampleFreq": rate_hz}
    items = "".join(f"NAME={key};TYPE=T;VALUE={value};\n" for key, value in store.items())
    row, begun_s, samples = struct.Struct("<ii4sHHdqif"), 1.6e9, b""
    index = row.pack(10, 0, b"", 0, 0, 0, 0, 0, 0) + row.pack(
        10, 0x8801, b"\1", 0, 0, begun_s, 0, 0, 0
    )
    for first in range(0, len(volts), 64):
        for k, chunk in enumerate(volts[first : first + 64].T, 1):
            time_s = begun_s + first / rate_hz
            index += row.pack(74, 0x8101, b"Wav1", k, 0, time_s, len(samples), 0, rate_hz)
            samples += chunk.astype("<f4").tobytes()
    index += row.pack(10, 0x8801, b"\2", 0, 0, begun_s + 1, 0, 0, 0)
    tables = f"{items}[STOREHDRITEM][USERNOTEDELIMITER]".encode()
    for suffix, content in {".Tbk": tables, ".Tdx": b"", ".tev": samples, ".tsq": index}.items():
        (block / f"Tank_{block.name}{suffix}").write_bytes(content)


def neuralynx(path, counts, starts_s):
    """Records of 512 samples at 2 kHz. A count is 0.1 µV, inverted."""
    lines = [
        "######## Neuralynx Data File Header", "-FileType NCS", "-FileVersion 3.4",
        "-RecordSize 1044", "-TimeCreated 2020/06/15 10:15:00", "-TimeClosed 2020/06/15 10:16:00",
        '-ApplicationName Cheetah "6.4.1"', "-AcquisitionSystem AcqSystem1 DigitalLynxSX",
        "-SamplingFrequency 2000", "-ADMaxValue 32767", "-ADBitVolts 0.0000001",
        "-AcqEntName CSC1", "-NumADChannels 1", "-ADChannel 0", "-InputRange 3277",
        "-InputInverted True",
    ]  # fmt: skip
    data = "\r\n".join([*lines, ""]).encode().ljust(16384, b"\0")
    for start_s, record in zip(starts_s, counts.reshape(-1, 512), strict=True):
        data += struct.pack("<Q3I", round(start_s * 1e6), 0, 2000, 512)
        data += record.astype("<i2").tobytes()
    path.write_bytes(data)


def matlab_73(path, variables):
    """HDF5 behind MATLAB's 512 bytes of text, with every array transposed."""

    def store(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, item in value.items():
                store(node, field, item)
        elif isinstance(value, str):
            letters = np.array([[ord(letter)] for letter in value], "u2")
            node, kind = group.create_dataset(name, data=letters), "char"
        else:
            array = np.atleast_2d(value)
            kind = {"float64": "double", "float32": "single"}.get(
                array.dtype.name, array.dtype.name
            )
            node = group.create_dataset(name, data=array.T, compression="gzip")
        node.attrs["MATLAB_class"] = np.bytes_(kind)

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
