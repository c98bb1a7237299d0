"""A link at an SNR, made ready for the kernels."""
