"""The cache, and other CPUs. Each case runs a copy of the package in a process of its own."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mcsim
import mcsim.kernels

RATE = """
import mcsim
print(mcsim.simulate(mcsim.Scenario(k=3), -6, trials=20000, estimator="count")[0].ack.rate)
"""
ROUTES = """
from mcsim.studies.simulate import measure, plan
from mcsim.scenario.requests import Run
from tests.helpers import FADING, sampler_of
for keys in [{"kind": "real", "k": 8}, {"rule": "ml"}, {"k": 8}, FADING]:
    estimator = "tilted" if keys == FADING else "count"
    (point,) = measure(plan(sampler_of(**keys), [-3], Run(trials=30000, estimator=estimator)), 1)
    print(point.ack.rate, point.nack.rate)
"""
CROSS = """
import os
from llvmlite import binding as llvm
from mcsim.kernels.vectors.compile import kernel
llvm.initialize_all_targets()
llvm.initialize_all_asmprinters()
triple, cpu, features = os.environ["TARGET"].split()
machine = llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=0)
call, seen = kernel.__call__, set()
def compile_too(self, *arguments):
    call(self, *arguments)
    if (shapes := (self, len(self._compiled))) not in seen:
        seen.add(shapes)
        module = llvm.parse_assembly(self.llvm_ir(*arguments, features=features))
        module.verify()
        print(*set(machine.emit_assembly(module).split()))
kernel.__call__ = compile_too
"""
X86, AVX512 = "x86_64-unknown-linux-gnu", "+sse2,+avx2,+fma,+avx512f,+avx512bw,+avx512dq,+avx512vl"


def run(script, folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    done = subprocess.run(
        [sys.executable, "-B", "-c", script],
        cwd=folder,
        env=inherited | environment,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.fixture
def copy(tmp_path):
    for package, place in ((mcsim, "mcsim"), (mcsim.kernels, "mcsim/kernels")):
        source = Path(package.__file__).parent
        shutil.copytree(
            source, tmp_path / place, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True
        )
    return tmp_path


def test_an_edited_kernel_never_runs_from_the_cache(copy):
    before = run(RATE, copy)
    assert "data loaded" in run(RATE, copy, NUMBA_DEBUG_CACHE="1")
    source = copy / "mcsim/kernels/signals/rng.py"
    source.write_text(source.read_text().replace("-np.log(2)", "-np.log(8)"))
    assert float(run(RATE, copy)) > 2 * float(before)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs x86")
def test_unlike_cpus_share_no_cache_file(copy):
    run(RATE, copy)
    run(RATE, copy, NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="+sse2")
    assert len(list(copy.rglob("*.nbi"))) == 2


@pytest.mark.parametrize(
    ("target", "used", "unused"),
    [
        (f"{X86} cascadelake {AVX512},+avx512vnni", "vpdpwssd", "mulps"),
        (f"{X86} skylake-avx512 {AVX512}", "%zmm0,", "vpdpwssd"),
        (f"{X86} haswell +sse2,+avx2,+fma", "%ymm0,", "%zmm0,"),
        (f"{X86} x86-64 +sse2", "mulps", "%ymm0,"),
        ("aarch64-unknown-linux-gnu generic +neon", "fmla", "ldmxcsr"),
    ],
    ids=["AVX-512 VNNI", "AVX-512", "AVX2", "x86-64", "ARM"],
)
def test_kernels_compile_for(target, used, unused):
    """In a process of its own, since LLVM aborts on what it cannot compile."""
    words = run(CROSS + ROUTES, Path(__file__).parents[3], TARGET=target).split()
    assert used in words
    assert unused not in words


def test_a_damaged_cache_is_compiled_again(copy):
    before = run(RATE, copy)
    (cached,) = copy.rglob("*.nbc")
    cached.write_bytes(cached.read_bytes()[:100])
    assert run(RATE, copy) == before


def test_it_runs_with_nowhere_to_cache(copy):
    (blocked := copy / "mcsim/kernels/vectors/__pycache__").write_text("a file stops even root")
    assert float(run(RATE, copy, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))) > 0
    assert not list(copy.rglob("*.nbi"))


@pytest.mark.skipif(platform.machine() != "x86_64", reason="needs x86")
def test_older_cpus_give_the_same_results():
    root = Path(__file__).parents[3]
    native = run(ROUTES, root)
    assert run(ROUTES, root, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+sse2,+avx2,+fma") == native
    unfused = run(ROUTES, root, NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="+sse2")
    assert list(map(float, unfused.split())) == pytest.approx(list(map(float, native.split())), rel=5e-3)


CROWDED = """
import mcsim
from mcsim.kernels.vectors import compile, emit
compile._crowded.set()
compile.emit_kernel = lambda *arguments: print("compiled here") or emit.emit_kernel(*arguments)
"""


def test_a_helper_compiles_into_the_cache(copy):
    assert run(CROWDED + RATE, copy) == run(RATE, copy)


def test_a_helper_that_fails_leaves_the_work_to_its_caller(copy):
    broken = "import sys; sys.executable = 'no such program'\n"
    assert run(CROWDED + broken + RATE, copy) == "compiled here\n" + run(RATE, copy)
