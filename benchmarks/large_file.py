"""Memory and time of `analyze` on large files, and the speed of reading text.

python benchmarks/large_file.py binary [GB ...]    needs that much disk
python benchmarks/large_file.py text [MB]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from drivers.files.opening import open_recording

CHANNELS, RATE_HZ = 64, 30_000


def measured(*arguments: object) -> tuple[float, float]:
    """Run brinkwatch, and return its processor time in s and its most private memory in MB."""
    process = psutil.Popen(
        [sys.executable, "-m", "ui", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    seconds = most_bytes = 0.0
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            most_bytes = max(most_bytes, sum(p.memory_full_info().uss for p in family))
            seconds = max(seconds, sum(sum(p.cpu_times()[:2]) for p in family))
        except psutil.Error:
            continue  # it has just ended
        time.sleep(0.1)
    assert process.returncode == 0
    return seconds, most_bytes / 1e6


def binary(folder: Path, sizes_gb: list[float]) -> None:
    second = np.random.default_rng(0).normal(0, 200, (RATE_HZ, CHANNELS)).astype("<i2").tobytes()
    path, layout = folder / "probe.dat", ["--dtype", "int16", "--channel-count", CHANNELS]
    options = [
        *layout,
        "--rate",
        RATE_HZ,
        "--gain",
        0.195,
        "--units",
        "uV",
        "--out",
        folder / "out",
    ]
    path.write_bytes(second * 2)
    measured("analyze", path, *options)  # compiles
    for size_gb in sizes_gb:
        with path.open("wb") as file:
            file.writelines([second] * round(size_gb * 1e9 / len(second)))
        seconds, private_mb = measured("analyze", path, *options)
        print(f"{size_gb:g} GB: {seconds / size_gb:.1f} s for each GB, {private_mb:.0f} MB private")


def text(folder: Path, size_mb: float) -> None:
    path, values = folder / "cell.csv", np.random.default_rng(0).normal(-65, 3, (20_000, 2))
    cells = [f",{v:.4f},{i:.3f}\n" for v, i in values]
    with path.open("w") as file:
        file.write("Time (s),Vm (mV),I (pA)\n")
        for second in range(round(size_mb * 1e6 / 27 / len(cells))):
            file.writelines(f"{second + k / 20_000:.5f}{cell}" for k, cell in enumerate(cells))
    start = time.process_time()
    assert open_recording(path).rate_hz == 20_000
    middle = time.process_time()
    np.loadtxt(path, delimiter=",", skiprows=1)
    ratio = (middle - start) / (time.process_time() - middle)
    private_mb = measured("info", path)[1]
    print(
        f"{path.stat().st_size / 1e6:.0f} MB opened in {middle - start:.1f} s, {ratio:.1f} times "
        f"numpy.loadtxt's time, in {private_mb:.0f} MB private"
    )


if __name__ == "__main__":
    sizes = [float(size) for size in sys.argv[2:]]
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:2] == ["text"]:
            text(Path(scratch), *sizes or [500])
        else:
            binary(Path(scratch), sizes or [1, 4])
