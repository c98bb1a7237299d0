"""The NR code for small blocks (TS 38.212, 5.3.3 and 5.4.3) and the Gold sequence (TS 38.211, 5.2.1)."""

import numpy as np

from mcsim.arrays import Complexes, Ints
from mcsim.link.prior import message_bits

# Table 5.3.3.3-1, a word a row.
_BASIS = """
    11000000001 11100000011 10010010111 10110000101 11110001001 11001011101 10101010111 10011001101
    11011001011 10111010011 10100111011 11100110101 10010101111 11010101011 10001101001 11001111011
    11101110010 10011100100 11011111000 10000110000 10100010001 11010000011 10001001101 11101000111
    11111011110 11000111001 10110100110 11110101110 10101110100 10111111100 11111111111 10000000000
"""
_SHORT = {1: [[1]], 2: [[1, 0], [0, 1], [1, 1]]}
PERIOD = 96  # coded bits, after which the code of any k has come round: a multiple of 1, 3 and 32


def encode(k: int, n: int) -> Ints:
    """The coded bits (2^k, n) of every message, repeated or cut to n."""
    basis = np.array(_SHORT.get(k) or [[int(bit) for bit in row[:k]] for row in _BASIS.split()])
    return np.asarray(message_bits(k) @ basis[np.arange(n) % len(basis)].T % 2)


def qpsk(bits: Ints) -> Complexes:
    """Unit-power symbols (..., n/2) from bits (..., n)."""
    signs = 1.0 - 2.0 * bits
    return np.asarray((signs[..., 0::2] + 1j * signs[..., 1::2]) / np.sqrt(2))


def gold(c_init: int, length: int) -> Ints:
    """The first bits of the length-31 Gold sequence."""
    skipped = 1600
    x1 = [1] + [0] * 30
    x2 = [c_init >> i & 1 for i in range(31)]
    for i in range(skipped + length - 31):
        x1.append(x1[i + 3] ^ x1[i])
        x2.append(x2[i + 3] ^ x2[i + 2] ^ x2[i + 1] ^ x2[i])
    return np.asarray(np.bitwise_xor(x1, x2)[skipped:])
