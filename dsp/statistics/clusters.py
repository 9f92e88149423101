"""The paired cluster permutation test of Maris and Oostenveld (2007), on several curves at once."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # which loads its slow subpackages only when they are used

from dsp.compiled import Floats, Indices

_MOST_PERMUTATIONS = 1024  # which is all of them for up to 11 animals
_POINT_LEVEL = 0.05


@dataclass(frozen=True)
class Cluster:
    """Neighbouring `points` of a flattened curve whose t values, of one sign, sum to `mass`.

    `p` allows for all the points of that curve, and `joint_p` for all the curves.
    """

    points: Indices
    mass: float
    p: float
    joint_p: float


def smallest_p(animals: int) -> float:
    return 1 / min(2 ** (animals - 1), _MOST_PERMUTATIONS)


def cluster_tests(curves: Sequence[tuple[Floats, bool]]) -> list[list[Cluster]]:
    """Each curve is (animals, ...) of changes, and whether its axes are circles. Its clusters come
    with the heaviest first."""
    signs = _signs(len(curves[0][0]))
    limit = scipy.stats.t.isf(_POINT_LEVEL / 2, signs.shape[1] - 1)
    found, nulls = [], []
    for changes, circular in curves:
        links = _links(changes.shape[1:], circular)
        clusters = [_clusters(t, limit, links) for t in _t_values(changes, signs)]
        found.append(clusters[0])
        nulls.append([np.abs(masses).max(initial=0.0) for _, masses in clusters])
    # Curves differ in length, so they are set against each other by mass per point.
    null = np.array(nulls)
    scales = np.array([changes[0].size for changes, _ in curves])
    joint = (null / scales[:, None]).max(axis=0)
    return [
        [
            Cluster(
                np.flatnonzero(labels == k),
                float(masses[k]),
                float(np.mean(own >= abs(masses[k]))),
                float(np.mean(joint >= abs(masses[k]) / scale)),
            )
            for k in np.argsort(-np.abs(masses))[: np.count_nonzero(masses)]
        ]
        for (labels, masses), own, scale in zip(found, null, scales, strict=True)
    ]


def _signs(animals: int) -> Floats:
    """The data as they are come first. Flipping every animal changes nothing, so one stays put."""
    if 2 ** (animals - 1) <= _MOST_PERMUTATIONS:
        return np.array([(1.0, *rest) for rest in itertools.product((1, -1), repeat=animals - 1)])
    signs = np.random.default_rng(0).choice([1.0, -1.0], (_MOST_PERMUTATIONS, animals))
    signs[0] = 1
    return signs


def _t_values(changes: Floats, signs: Floats) -> Floats:
    """A point at which no animal differs from another has a t of 0."""
    flat = changes.reshape(len(changes), -1)
    mean, square = signs @ flat / len(flat), (flat**2).mean(axis=0)
    variance = np.where(square - mean**2 > 1e-12 * square, square - mean**2, np.inf)
    return mean / np.sqrt(variance / (len(flat) - 1))


def _links(shape: tuple[int, ...], circular: bool) -> Indices:
    """(2, pairs) of neighbours."""
    points = np.arange(np.prod(shape)).reshape(shape)
    pairs = [[points.ravel(), np.roll(points, -1, axis).ravel()] for axis in range(len(shape))]
    links = np.hstack(pairs)
    return links if circular else links[:, links[1] > links[0]]


def _clusters(t: Floats, limit: float, links: Indices) -> tuple[Indices, Floats]:
    """A label for each point, and a mass for each label: 0 where t is within the limit."""
    side = np.sign(t) * (np.abs(t) > limit)
    joined = links[:, side[links[0]] * side[links[1]] > 0]
    graph = scipy.sparse.coo_array((np.ones(joined.shape[1]), tuple(joined)), (len(t), len(t)))
    _, labels = scipy.sparse.csgraph.connected_components(graph, directed=False)
    return labels, np.bincount(labels, t * np.abs(side)).astype(float)
