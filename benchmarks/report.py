"""What a report adds to `analyze`: time, memory and page size, against the same run without one.

python benchmarks/report.py [GB]    the size of the 1,024-channel input; 0.5 by default
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

CHANNELS, RATE_HZ = 1024, 30_000


def measure(arguments: list[str]) -> tuple[float, float]:
    """CPU seconds, and the peak of private memory in MB."""
    command = [sys.executable, "-m", "ui", "analyze", *arguments]
    process, cpu_s, peak = psutil.Popen(command, stdout=subprocess.DEVNULL), 0.0, 0
    while process.poll() is None:
        memory = process.memory_info()
        peak = max(peak, getattr(memory, "private", memory.rss - getattr(memory, "shared", 0)))
        cpu_s = sum(process.cpu_times()[:2])
        time.sleep(0.02)
    assert process.returncode == 0
    return cpu_s, peak / 1e6


def write_noise(path: Path, gigabytes: float) -> None:
    second = np.random.default_rng(0).normal(0, 300, (RATE_HZ, CHANNELS)).astype("<i2")
    seconds = round(gigabytes * 1e9 / second.nbytes)
    header = {"descr": "<i2", "fortran_order": False, "shape": (seconds * RATE_HZ, CHANNELS)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for _ in range(seconds):
            second.tofile(file)


def main(gigabytes: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        big, out = Path(folder, "big.npy"), Path(folder, "out")
        write_noise(big, gigabytes)
        print("input, CPU s without and with a report, private MB likewise, page in kB")
        for source, *options in (
            ("sim:cell", "--duration", "100"),
            ("sim:network", "--duration", "200"),
            ("sim:anaesthesia", "--duration", "300"),
            (str(big), "--rate", str(RATE_HZ), "--units", "uV"),
        ):
            arguments = [source, *options, "--out", str(out)]
            measure([*arguments, "--duration", "2"])  # compiles
            (plain_s, plain_mb), (full_s, full_mb) = (
                measure(arguments + more) for more in (["--no-report", "--no-retrospective"], [])
            )
            page_kb = (out / "report.html").stat().st_size / 1000
            print(
                f"{Path(source).name:16} {plain_s:5.1f} {full_s:5.1f}   "
                f"{plain_mb:4.0f} {full_mb:4.0f}   {page_kb:4.0f}"
            )


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 0.5)
