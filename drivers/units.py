"""The spellings of units, and their sizes in the working units: mV, pA and seconds."""

_PREFIXES = {
    "": 1.0,
    "m": 1e-3,
    "milli": 1e-3,
    "u": 1e-6,
    "μ": 1e-6,  # Greek mu, which the micro sign folds to
    "micro": 1e-6,
    "n": 1e-9,
    "nano": 1e-9,
    "p": 1e-12,
    "pico": 1e-12,
    "f": 1e-15,
}
_BASES = {
    **dict.fromkeys(["v", "volt", "volts"], ("mV", 1e3)),
    **dict.fromkeys(["a", "amp", "amps", "ampere", "amperes"], ("pA", 1e12)),
}
# Letter case is ignored: nobody records in megavolts, but EDF files do say "UV" and "MV".
_UNITS = {
    prefix + base: (unit, float(f"{size * factor:.0e}"))
    for prefix, size in _PREFIXES.items()
    for base, (unit, factor) in _BASES.items()
}
_SECONDS = {
    prefix + base: size
    for prefix, size in _PREFIXES.items()
    for base in ("s", "sec", "secs", "second", "seconds")
} | dict.fromkeys(["min", "minutes"], 60.0)


def working_unit(unit: str) -> tuple[str, float]:
    """Return mV or pA, and the factor that converts to it. Any other unit passes through."""
    unit = unit.strip(" \t\0")
    return _UNITS.get(unit.casefold(), (unit, 1.0))


def is_electrical(unit: str) -> bool:
    return working_unit(unit)[0] in ("mV", "pA")


def scaled_limits(limits: tuple[float, float], gain: float, offset: float) -> tuple[float, float]:
    """Apply a gain and an offset to two limits, and return the lower result first."""
    low, high = sorted(limit * float(gain) + float(offset) for limit in limits)
    return low, high


def seconds_in(unit: str) -> float:
    """Return the length of a unit of time in seconds, or zero for any other unit."""
    return _SECONDS.get(unit.strip().casefold(), 0.0)
