"""The cache of machine code, on a small package that compiles its kernels as ours does."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qiskit_spps

SOURCES = {
    "__init__.py": "",
    "_algebra/__init__.py": "",
    "constants.py": "FACTOR = 2\n",
    "unrelated.py": "",
    "helpers.py": """
from . import constants
from ._algebra.jit import inline

@inline
def scale(x):
    return constants.FACTOR * x
""",
    "kernels.py": """
from ._algebra.jit import kernel
from .helpers import (
    scale,
)

@kernel
def entry(x):
    return scale(x) + 1
""",
}
SCRIPT = """
from toy import kernels, unrelated
{}
print(kernels.entry(10), len(kernels.entry.stats.cache_misses))
"""


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy" / "_algebra").mkdir(parents=True)
    for name, source in SOURCES.items():
        (tmp_path / "toy" / name).write_text(source)
    for name in ("_algebra/jit.py", "_algebra/compilers.py", "_algebra/kernel_cache.py"):
        shutil.copy(Path(qiskit_spps.__file__).parent / name, tmp_path / "toy" / name)
    return tmp_path / "toy"


def run(toy, after_import="", folder="cache"):
    """In a new process, the kernel's result and whether it had to be compiled."""
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(toy / folder))
    command = [sys.executable, "-B", "-c", SCRIPT.format(after_import)]
    output = subprocess.check_output(command, cwd=toy.parent, env=os.environ | folders, timeout=60)
    result, compiled = map(int, output.split())
    return result, bool(compiled)


def test_a_kernel_is_compiled_again_only_when_a_file_that_it_imports_changes(toy):
    # The upgrade comes while a process that has imported the old files is still running.
    assert run(toy, "open('toy/constants.py', 'w').write('FACTOR = 3')") == (21, True)
    assert run(toy) == (31, True)
    (toy / "unrelated.py").write_text("FACTOR = 4")
    assert run(toy) == (31, False)


def test_a_damaged_cache_is_replaced(toy):
    run(toy)
    (file,) = (path for path in (toy / "cache").rglob("*") if path.is_file())
    whole = file.read_bytes()
    for damaged in (b"", whole[:1000] + bytes(1000) + whole[2000:]):
        file.write_bytes(damaged)
        assert run(toy) == (21, True)
    assert run(toy) == (21, False)


def test_no_writable_cache_folder(toy):
    # A file where the cache folders would go stops even root from making them.
    (toy / "__pycache__").touch()
    assert run(toy, folder="__pycache__/none") == (21, True)
