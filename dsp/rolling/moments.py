"""Partial moments of three variables (u, a, b), and a sliding window of them.

Moments are only ever merged (Chan, Golub and LeVeque's update), never subtracted, so an
artefact leaves no rounding error behind once it is out of the window.
"""

import numpy as np

from dsp.compiled import Floats, inner_kernel, inner_summing_kernel

# The count, three means, and six sums of products about the means.
Moments = tuple[float, float, float, float, float, float, float, float, float, float]
N, U, A, B, UU, AA, BB, UA, UB, AB = range(10)
FIELDS = 10
EMPTY: Moments = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

# A lane keeps two slots beside its whole hops: their running merge, and the unfinished hop.
SPARE_SLOTS = 2


@inner_kernel
def merge(p: Moments, q: Moments) -> Moments:
    if p[N] == 0:
        return q
    if q[N] == 0:
        return p
    n = p[N] + q[N]
    share = q[N] / n
    weight = p[N] * share
    du, da, db = q[U] - p[U], q[A] - p[A], q[B] - p[B]
    return (
        n,
        p[U] + share * du,
        p[A] + share * da,
        p[B] + share * db,
        p[UU] + q[UU] + weight * du * du,
        p[AA] + q[AA] + weight * da * da,
        p[BB] + q[BB] + weight * db * db,
        p[UA] + q[UA] + weight * du * da,
        p[UB] + q[UB] + weight * du * db,
        p[AB] + q[AB] + weight * da * db,
    )


@inner_kernel
def _centred(sums: Moments, u0: float, a0: float, b0: float) -> Moments:
    """Moments from plain sums taken about the origin (u0, a0, b0)."""
    n, u, a, b, uu, aa, bb, ua, ub, ab = sums
    if n == 0:
        return EMPTY
    mu, ma, mb = u / n, a / n, b / n
    return (
        n, u0 + mu, a0 + ma, b0 + mb,
        uu - u * mu, aa - a * ma, bb - b * mb, ua - u * ma, ub - u * mb, ab - a * mb,
    )  # fmt: skip


@inner_kernel
def _time_sums(count: int) -> tuple[float, float]:
    n = float(count)
    return n * (n - 1) / 2, (n - 1) * n * (2 * n - 1) / 6


@inner_summing_kernel
def _masked_pairs(early: Floats, late: Floats, time: int) -> Moments:
    first = 0
    while first < len(early) and np.isnan(early[first] + late[first]):
        first += 1
    if first == len(early):
        return EMPTY
    a0, b0 = early[first], late[first]
    n = u = a = b = uu = aa = bb = ua = ub = ab = 0.0
    for i in range(len(early)):
        valid = early[i] == early[i] and late[i] == late[i]
        t = float(i - first) if valid else 0.0
        x = early[i] - a0 if valid else 0.0
        y = late[i] - b0 if valid else 0.0
        n += 1.0 if valid else 0.0
        u, a, b = u + t, a + x, b + y
        uu, aa, bb = uu + t * t, aa + x * x, bb + y * y
        ua, ub, ab = ua + t * x, ub + t * y, ab + x * y
    return _centred((n, u, a, b, uu, aa, bb, ua, ub, ab), time + first, a0, b0)


@inner_summing_kernel
def of_pairs(early: Floats, late: Floats, time: int) -> Moments:
    """Moments of (time, early, late) over the pairs that hold no NaN."""
    if len(early) == 0:
        return EMPTY
    a0, b0 = early[0], late[0]
    a = b = aa = bb = ua = ub = ab = 0.0
    for i in range(len(early)):
        t, x, y = float(np.int32(i)), early[i] - a0, late[i] - b0
        a, b, aa, bb = a + x, b + y, aa + x * x, bb + y * y
        ua, ub, ab = ua + t * x, ub + t * y, ab + x * y
    if np.isnan(ab):
        return _masked_pairs(early, late, time)
    u, uu = _time_sums(len(early))
    return _centred((float(len(early)), u, a, b, uu, aa, bb, ua, ub, ab), time, a0, b0)


@inner_summing_kernel
def of_samples(samples: Floats, time: int) -> Moments:
    """The same as `of_pairs(samples, samples, time)`, at half the cost."""
    if len(samples) == 0:
        return EMPTY
    a0 = samples[0]
    a = aa = ua = 0.0
    for i in range(len(samples)):
        x = samples[i] - a0
        a, aa, ua = a + x, aa + x * x, ua + float(np.int32(i)) * x
    if np.isnan(aa):
        return _masked_pairs(samples, samples, time)
    u, uu = _time_sums(len(samples))
    return _centred((float(len(samples)), u, a, a, uu, aa, aa, ua, ua, aa), time, a0, a0)


@inner_summing_kernel
def of_differences(series: Floats, start: int, stop: int) -> Moments:
    """Means and squares (no cross terms) of the changes over one, two and three samples."""
    now, back1 = series[start:stop], series[start - 1 : stop - 1]
    back2, back3 = series[start - 2 : stop - 2], series[start - 3 : stop - 3]
    n = float(len(now))
    u = a = b = uu = aa = bb = 0.0
    for i in range(len(now)):
        x, y, z = now[i] - back1[i], now[i] - back2[i], now[i] - back3[i]
        u, a, b, uu, aa, bb = u + x, a + y, b + z, uu + x * x, aa + y * y, bb + z * z
    if np.isnan(uu + aa + bb):
        n = u = a = b = uu = aa = bb = 0.0
        for i in range(len(now)):
            x, y, z = now[i] - back1[i], now[i] - back2[i], now[i] - back3[i]
            if not np.isnan(x + y + z):
                n += 1.0
                u, a, b, uu, aa, bb = u + x, a + y, b + z, uu + x * x, aa + y * y, bb + z * z
    return _centred((n, u, a, b, uu, aa, bb, 0.0, 0.0, 0.0), 0.0, 0.0, 0.0)


@inner_kernel
def _load(slots: Floats, i: int) -> Moments:
    return (
        slots[i, 0], slots[i, 1], slots[i, 2], slots[i, 3], slots[i, 4],
        slots[i, 5], slots[i, 6], slots[i, 7], slots[i, 8], slots[i, 9],
    )  # fmt: skip


@inner_kernel
def _store(slots: Floats, i: int, moments: Moments) -> None:
    for field in range(FIELDS):
        slots[i, field] = moments[field]


@inner_kernel
def slide(slots: Floats, hops: int, count: int, head: Moments, tail: Moments) -> Moments:
    """Advance a window of `hops` whole hops and a tail for the `count`-th time; return its moments.

    `head` completes the hop that the previous tail began. The slots hold this cycle's hops, and
    after them the suffix merges of the previous cycle, so a window takes a fixed number of
    merges however long it is (the van Herk, Gil and Werman scheme).
    """
    if hops == 0:
        return tail
    running, unfinished = hops, hops + 1
    slot = count % hops
    whole = merge(_load(slots, unfinished), head)
    _store(slots, unfinished, tail)
    _store(slots, slot, whole)
    recent = merge(_load(slots, running), whole) if slot else whole
    _store(slots, running, recent)
    if slot < hops - 1:
        return merge(merge(_load(slots, slot + 1), recent), tail)
    for i in range(hops - 2, 0, -1):
        _store(slots, i, merge(_load(slots, i), _load(slots, i + 1)))
    return merge(recent, tail)
