"""The kernel benchmarks again, with the kernels held to AVX2. NumPy and BLAS keep all that they have."""

import os
import subprocess
import sys

from llvmlite.binding import get_host_cpu_features


def main() -> None:
    if not get_host_cpu_features().get("avx512f"):
        print("AVX2: skipped, as this CPU has no AVX-512 to hold back.\n")
        return
    held = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+sse2,+avx2,+fma"}
    sys.stdout.flush()
    subprocess.run([sys.executable, "-m", "bench", "kernels", "fading"], env=os.environ | held, check=True)
