"""Vector kernels, compiled by Numba. Nothing here imports the rest of mcsim."""
