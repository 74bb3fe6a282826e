"""The allocator that hands a freed large array's memory to the next one."""

import numpy as np

from fdipa_cli.sdp.recycling import recycled_arrays, spare_bytes

SIZE = 2_200_000


def test_the_next_array_gets_the_memory_of_the_last_and_zeros_are_zeros():
    with recycled_arrays():
        address = np.ones(SIZE).ctypes.data
        assert spare_bytes() >= 8 * SIZE
        zeros = np.zeros(SIZE + 100)
        assert (zeros.ctypes.data, spare_bytes()) == (address, 0)
        assert not zeros.any()


def test_spares_make_room_for_other_sizes_and_end_with_the_solve():
    with recycled_arrays():
        np.ones(SIZE)
        kept = np.ones(2 * SIZE)
        assert spare_bytes() == 0
        np.ones(SIZE)
    assert spare_bytes() == 0
    kept.resize(3 * SIZE, refcheck=False)
    assert kept.sum() == 2 * SIZE
    del kept
    assert spare_bytes() == 0
