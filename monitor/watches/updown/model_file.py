"""model.json: what the Up-state forecast has learnt."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from drivers.errors import InputError
from dsp.updown.features import CORE_NAMES, LENGTH_NAMES, NAMES, TIME_NAMES
from dsp.updown.forecaster import OnsetModel
from dsp.updown.hazard import Hazard

FORMAT_VERSION = 1


def as_json(model: OnsetModel, horizon_s: float) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "horizon_s": horizon_s,
        "onsets": model.onsets,
        "follow_through": model.follow_through,
        "features": list(NAMES[: max(len(hazard.centre) for hazard in model.hazards)]),
        "shares": model.shares.tolist(),
        "hazards": [_entry(hazard) for hazard in model.hazards],
        "baseline": _entry(model.baseline) if model.baseline else None,
    }


def _entry(hazard: Hazard) -> dict[str, list[float]]:
    return {name: values.tolist() for name, values in vars(hazard).items()}


def load(path: Path) -> tuple[OnsetModel, float]:
    """The model, and the horizon that it was trained for."""
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] <= FORMAT_VERSION:
            return _model(stored), float(stored["horizon_s"])
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check --model.") from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path.name} is not a usable model ({error!r}). Give --model the model.json that a "
            "run of the updown watch wrote."
        ) from error
    raise InputError(f"{path.name} was written by a newer brinkwatch. Upgrade to read it.")


def _hazard(entry: dict[str, list[float]], *choices: tuple[str, ...]) -> Hazard:
    """A hazard that uses one of these choices of features."""
    hazard = Hazard(**{name: np.array(values, float) for name, values in entry.items()})
    shapes = {hazard.centre.shape, hazard.scale.shape, hazard.weights[:-1].shape}
    if shapes not in [{(len(names),)} for names in choices] or not (hazard.scale > 0).all():
        raise ValueError("a hazard has the wrong size or scale")
    if not np.isfinite(np.concatenate(list(vars(hazard).values()))).all():
        raise ValueError("a hazard has a value that is not finite")
    return hazard


def _model(stored: dict[str, Any]) -> OnsetModel:
    names = tuple(stored["features"])
    hazards = tuple(_hazard(entry, TIME_NAMES, names) for entry in stored["hazards"])
    baseline = _hazard(stored["baseline"], LENGTH_NAMES) if stored.get("baseline") else None
    shares, follow_through = np.array(stored["shares"], float), float(stored["follow_through"])
    if names not in (CORE_NAMES, NAMES) or shares.shape != (len(hazards),):
        raise ValueError("its features or shares do not match")
    if not (shares.min() >= 0 and abs(shares.sum() - 1) < 1e-6 and 0 <= follow_through <= 1):
        raise ValueError("its probabilities are out of range")
    if not 0 < stored["horizon_s"] <= 60:
        raise ValueError("its horizon is out of range")
    return OnsetModel(hazards, shares, follow_through, int(stored["onsets"]), baseline)
