"""What every source owes the engine."""

import numpy as np


def check_source(source, reads=40):
    """Return the blocks that had samples."""
    info, blocks, end = source.info, [], None
    assert 0 < info.rate_hz < np.inf
    assert all(
        c.name and c.unit not in ("V", "uV", "A", "nA") and c.limits[0] < c.limits[1]
        for c in info.channels
    )
    for count in np.resize([1, 7, 64, 3, 500], reads).tolist():
        block = source.read(count)
        if block is None:
            assert not info.live
            assert source.read(count) is None
            break
        assert block.samples.shape[1:] == (len(info.channels),)
        assert (0 if info.live else 1) <= len(block.samples) <= count
        if len(block.samples):
            np.testing.assert_array_equal(block.samples.astype(info.dtype), block.samples)
            assert end is None or block.start >= end
            if end is not None and (info.live or block.lost):
                assert block.lost == block.start - end
            blocks.append((block, block.samples.copy()))
            end = block.stop
    assert blocks
    assert info.end is None or end <= info.end
    for block, copy in blocks:
        np.testing.assert_array_equal(block.samples, copy)  # not written to afterwards
    source.close()
    source.close()
    return [block for block, _ in blocks]
