"""Compiled code that is kept on disk."""

import subprocess
import sys

CALLER = """
from callee import value
from thermofleet.tcl_fleet.kernels import kernel

@kernel
def twice():
    return 2 * value()

print(twice(), sum(twice.stats.cache_hits.values()))
"""
CALLEE = "from thermofleet.tcl_fleet.kernels import kernel\n\n@kernel\ndef value():\n    return {}\n"


def test_a_kernel_is_compiled_again_only_when_a_file_beside_it_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    printed = []
    for value in (1, 1, 20):
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        printed.append(subprocess.check_output([sys.executable, "caller.py"], cwd=tmp_path, text=True).split())
    assert printed == [["2", "0"], ["2", "1"], ["40", "0"]]
