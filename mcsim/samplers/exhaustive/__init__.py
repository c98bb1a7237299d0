"""The sampler that lists all 2^k codewords, and decides by a built-in receiver.

Each of its folders builds the tables of the kernels in the folder of the same name under `kernels/`.
"""
