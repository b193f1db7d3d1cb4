"""Compiled code is never stale and never fatal, in a mock package with dfk's own kernels.py."""

import os
import shutil
import subprocess
import sys

import pytest

from dfk.support import kernels

CALLEE = "from mock.support.kernels import jit\n@jit\ndef callee():\n    return {}\n"
CALLER = (
    "from mock.support.kernels import jit\nfrom mock.instance.callee import callee\n"
    "@jit\ndef caller():\n    return callee()\n"
)
RUN = "from mock.methods.caller import caller; print(caller(), len(caller.stats.cache_hits))"
FULL_DISK = (
    "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN); "
    "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "  # an index fits, and code does not
)


@pytest.fixture
def package(tmp_path):
    for layer in "support", "instance", "methods":
        (tmp_path / "mock" / layer).mkdir(parents=True)
    shutil.copy(kernels.__file__, tmp_path / "mock/support")
    (tmp_path / "mock/instance/callee.py").write_text(CALLEE.format(1))
    (tmp_path / "mock/methods/caller.py").write_text(CALLER)
    return tmp_path / "mock"


def run(package, before=""):
    """The kernel's result in a new process, and whether its code came from the cache."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")}
    command = [sys.executable, "-B", "-c", before + RUN]
    result, hits = subprocess.check_output(command, cwd=package.parent, env=environment).split()
    return int(result), bool(int(hits))


def test_a_changed_callee_is_compiled_again_even_after_a_failed_write(package):
    assert run(package) == (1, False)
    assert run(package) == (1, True)
    (package / "instance/callee.py").write_text(CALLEE.format(2))
    assert run(package, FULL_DISK) == (2, False)
    assert run(package) == (2, False)
    assert len(list(package.parent.rglob("*caller*.nbc"))) == 1


def test_a_damaged_cache_is_replaced(package):
    run(package)
    for path in package.parent.rglob("*.nb[ic]"):
        path.write_bytes(path.read_bytes()[:20])
    assert run(package) == (1, False)
    run(package)
    assert run(package) == (1, True)
