import argparse
import os
from importlib import import_module

SECTIONS = (
    "kernels",
    "fading",
    "cell",
    "long_words",
    "sweep",
    "avx2",
    "process",
    "answers",
    "estimators",
    "floors",
    "decoders",
    "campaigns",
    "history",
    "files",
    "rivals",
)

# Before NumPy loads: BLAS gets one thread, and picks its own best kernels.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(name, None)

if __name__ == "__main__":  # Dask's workers import this file too
    parser = argparse.ArgumentParser(prog="python -m bench", description="Run with nothing else running.")
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; by default all"
    )
    sections = parser.parse_args().sections or SECTIONS
    if unknown := set(sections) - set(SECTIONS):
        parser.error(f"unknown section {min(unknown)}; choose from {', '.join(SECTIONS)}")
    for section in sections:
        import_module(f"bench.{section}").main()
