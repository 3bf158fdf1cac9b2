"""The disk cache of kernels follows edits to other files."""

import subprocess
import sys

CALLEE = """
from typing import NamedTuple
from courierlab.datasets.jit import hot

class {name}(NamedTuple):
    x: int

@hot
def inside(pair):
    return pair.x + {added}

def make():
    return {name}(1)
"""
CALLER = """
from courierlab.datasets.jit import hot
from callee import inside, make

@hot
def outside(pair):
    return inside(pair)

print(outside(make()), sum(outside.stats.cache_hits.values()))
"""


def test_a_cached_kernel_sees_an_edit_and_a_renamed_class_elsewhere(tmp_path):
    def result_and_hits(name, added):
        (tmp_path / "callee.py").write_text(CALLEE.format(name=name, added=added))
        command = [sys.executable, "-B", "-c", "import caller"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    (tmp_path / "caller.py").write_text(CALLER)
    assert result_and_hits("Old", 1) == ["2", "0"]
    assert result_and_hits("Old", 1) == ["2", "1"]
    assert result_and_hits("Old", 5) == ["6", "0"]
    assert result_and_hits("New", 5) == ["6", "0"]
