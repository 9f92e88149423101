"""The real families of steps, as recordings. The tests use this too."""

import csv
from pathlib import Path

import numpy as np

PRE_STEP_PA, PRE_STEP_S = -20.0, 0.3  # before every step of one lab, and not in its files


def listed_cells(recordings: Path) -> list[dict]:
    with (recordings / "steps/cells.csv").open() as file:
        rows = list(csv.DictReader(file))
    numbers = ("silent_steps", "silent_pa", "firing_pa", "ap_threshold_mv")
    return [row | {key: float(row[key] or "nan") for key in numbers} for row in rows]


def sweeps_of(recordings: Path, cell: dict) -> tuple[np.ndarray, float]:
    """(sweeps, samples, 2) of voltage and current, and the rate."""
    with np.load(recordings / "steps" / cell["file"]) as stored:
        voltage_mv, rate_hz = stored["v_10uv"] / 100, float(stored["rate_hz"])
        on, off = (round(float(stored[key]) * rate_hz) for key in ("on_s", "off_s"))
        current_pa = np.zeros(voltage_mv.shape)
        current_pa[:, on:off] = stored["i_pa"][:, None]
    if cell["lab"] == "inoue":
        current_pa[:, on - round(PRE_STEP_S * rate_hz) : on] = PRE_STEP_PA
    return np.stack([voltage_mv, current_pa], axis=-1), rate_hz
