import numpy as np
import pytest

from ressr_plugin.core.blocks import block_means, block_sums


@pytest.mark.parametrize("side", [1, 2, 3, 7])
def test_whole_blocks_are_summed_without_overflow(side):
    image = np.random.default_rng(0).integers(60000, 65535, (2, 15, 20), dtype="uint16")
    rows, columns = 15 // side, 20 // side
    blocks = image[:, : rows * side, : columns * side].reshape(2, rows, side, columns, side)
    assert np.array_equal(block_sums(image, side), blocks.sum(axis=(2, 4), dtype=int))
    np.testing.assert_allclose(block_means(image[0], side), blocks[0].mean(axis=(1, 3)))
