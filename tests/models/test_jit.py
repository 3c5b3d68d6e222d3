"""Loops give the same results whether Numba or Python runs them."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

from sparecast.models.jit import interpreted, jit

ROW = np.dtype([("count", "u1"), ("single", "f4"), ("flag", "?"), ("hash", "u8")])


@jit
def _edges(rows, flags, x):
    row = rows[0]
    row.hash = row.hash * np.uint64(1099511628211)
    row.single = row.single * 0.1 + row.single * 0.7
    out = np.zeros(12)
    out[0], out[1], out[2] = row.count + 200, row["count"] - 201, row.single * 0.1
    out[3], out[4], out[5] = row.flag + flags[0], 1 / float(x), math.log(x)
    out[6], out[7], out[8] = math.sqrt(x - 1), math.exp(x + 1000), (x - 1) ** 0.5
    out[9], out[10], out[11] = max(x / x, 1.0), max(1.0, x / x), 1 / math.log1p(x)
    return out


def test_arithmetic_at_its_edges():
    def run():
        rows = np.array([(200, 1.1, True, 2**63 + 5)], ROW)
        return _edges(rows, np.ones(1, bool), 0.0), rows.tobytes()

    with interpreted():
        values, rows = run()
    assert values[[0, 1, 3, 4, 5]].tolist() == [400, -1, 2, np.inf, -np.inf]
    np.testing.assert_array_equal(values, run()[0])
    assert rows == run()[1]


@pytest.fixture
def run_module(tmp_path):
    def run(factor, cache="cache"):
        (tmp_path / "callee.py").write_text(
            f"from sparecast.models.jit import jit\n@jit\ndef f(x): return {factor} * x"
        )
        (tmp_path / "caller.py").write_text(
            "from callee import f, jit\n@jit\ndef g(x): return f(x) + 1"
        )
        script = "import sys; sys.prefix = '.'; import caller; print(caller.g(1))"
        command = [sys.executable, "-B", "-c", script]
        variables = os.environ | {"XDG_CACHE_HOME": str(tmp_path / cache)}
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        return int(done.stdout), done.stderr.count("Compiling")

    return run


def test_it_compiles_only_what_no_cache_has_and_says_so(run_module):
    assert run_module(2) == (3, 1)
    assert run_module(2, "empty") == (3, 0)  # the first one is the installation's own
    assert run_module(30) == (31, 1)  # the callee has changed
