"""Finds the dead sites of a probe, and fills them in from their neighbours."""

import numpy as np
from numpy.typing import NDArray

from dsp.compiled import Floats

SiteFlags = NDArray[np.bool_]

_FEWEST_SITES, _FEWEST_ROWS = 6, 20  # to judge a site by its neighbours
_UNRELATED, _RECOVERED = 0.5, 0.8  # correlations with the most alike of four neighbours
_OUTLYING = 3.0  # times the usual departure from the neighbours' mean


def interpolation(depths_um: Floats, dead: SiteFlags, onto_um: Floats) -> Floats:
    """(onto, sites): linear in depth between live sites. Those side by side are averaged."""
    known_um, counts = np.unique(depths_um[~dead], return_counts=True)
    # Depths become places among the live ones, at which a site's share falls from 1 to 0.
    onto, own = (np.interp(um, known_um, np.arange(len(known_um))) for um in (onto_um, depths_um))
    shares = np.maximum(0.0, 1 - np.abs(onto[:, None] - own))
    return shares * np.where(dead, 0.0, 1 / counts[own.astype(int)])


def dead_sites(slow: Floats, depths_um: Floats, were_dead: SiteFlags) -> SiteFlags:
    """Which columns of slow potentials are flat, mostly missing, or unrelated to their neighbours.

    A live site where the field reverses is quiet too, but it does lie between its neighbours.
    """
    valid = np.isfinite(slow)
    valid, slow = valid[valid.any(axis=1)], slow[valid.any(axis=1)]
    if len(slow) < 2:
        return were_dead
    known = np.where(valid, slow, slow[valid.argmax(axis=0), np.arange(slow.shape[1])])
    dead = (valid.mean(axis=0) < 0.5) | (np.ptp(known, axis=0) == 0)
    order = np.argsort(depths_um, kind="stable")
    order = order[~dead[order]]
    if len(order) >= _FEWEST_SITES and len(slow) >= _FEWEST_ROWS:
        # Changes, since the electrodes' own drifts can correlate by chance.
        changes = np.nan_to_num(np.diff(slow[:, order], axis=0))
        largest = np.quantile(np.abs(changes), 0.95, axis=0)  # an artefact does not kill a site
        changes = changes.clip(-largest, largest)
        correlation = _best_correlation(changes)
        newly = (correlation < _UNRELATED) & _outlying(changes)
        dead[order] = newly | (were_dead[order] & (correlation < _RECOVERED))
    return dead


def _best_correlation(changes: Floats) -> Floats:
    unit = changes / (np.linalg.norm(changes, axis=0) + 1e-300)
    best = np.zeros(unit.shape[1])
    for step in (1, 2):
        alike = np.abs((unit[:, step:] * unit[:, :-step]).sum(axis=0))
        best[step:] = np.maximum(best[step:], alike)
        best[:-step] = np.maximum(best[:-step], alike)
    return best


def _outlying(changes: Floats) -> SiteFlags:
    padded = np.pad(changes, ((0, 0), (1, 1)), mode="reflect")
    departure = np.linalg.norm(changes - (padded[:, 2:] + padded[:, :-2]) / 2, axis=0)
    return departure > _OUTLYING * np.quantile(departure, 0.25)
