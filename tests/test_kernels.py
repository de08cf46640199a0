"""The cache of compiled kernels, on a small package whose files are edited between runs."""

import os
import subprocess
import sys

SOURCES = {
    "__init__.py": "",
    "constants.py": "SCALE = 2.0\n",
    "unrelated.py": "OTHER = 1\n",
    "inner/__init__.py": """
from deltanav.kernels import compiled_inner
from toy.constants import SCALE

@compiled_inner
def scaled(x):
    return SCALE * x
""",
    "outer.py": """
from deltanav.kernels import compiled
from toy import (
    inner,
)

@compiled
def total(x):
    return inner.scaled(x) + 1.0
""",
}
PROGRAM = (
    "from toy.outer import total; print(total(10.0), 'cached' if total.for_python.stats.cache_hits else 'compiled')"
)


def test_editing_an_imported_kernel_or_constant_recompiles_and_nothing_else_does(tmp_path):
    package = tmp_path / "toy"
    (package / "inner").mkdir(parents=True)
    for name, source in SOURCES.items():
        (package / name).write_text(source)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"}

    def run():
        return subprocess.check_output([sys.executable, "-B", "-c", PROGRAM], cwd=tmp_path, env=environment, text=True)

    def run_after_edit(name, old, new):
        (package / name).write_text(SOURCES[name].replace(old, new))
        return run()

    assert run() == "21.0 compiled\n"
    assert run_after_edit("unrelated.py", "1", "2") == "21.0 cached\n"
    assert run_after_edit("constants.py", "2.0", "3.0") == "31.0 compiled\n"
    assert run_after_edit("inner/__init__.py", "* x", "+ x") == "14.0 compiled\n"


def test_progress_is_reported_and_a_kernel_is_compiled_once_for_all_constants(tmp_path):
    (tmp_path / "toy.py").write_text("""
from deltanav.kernels import compiled, compiled_inner, on_compilation

@compiled_inner
def twice(n):
    return 2 * n

@compiled
def total(x):
    return twice(1) + twice(2) + x

on_compilation(print)
print(total(1))
""")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DISABLE_JIT": "0"}
    printed = subprocess.check_output(
        [sys.executable, "-B", "-c", "import toy"], cwd=tmp_path, env=environment, text=True
    )
    assert printed.splitlines() == ["0 2 True", "1 2 True", "2 2 False", "7"]
