"""The kernel benchmark again, with the kernels held to AVX2. NumPy and BLAS keep all that they have."""

import os
import platform
import subprocess
import sys


def main() -> None:
    if platform.machine().lower() not in ("x86_64", "amd64"):
        print("AVX2: skipped, as this is no x86 machine.\n")
        return
    held = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+sse2,+avx2,+fma"}
    sys.stdout.flush()
    subprocess.run([sys.executable, "-m", "bench", "kernels"], env=os.environ | held, check=True)
