"""No state of the cache, and no race for it, gives a wrong number or an error."""

import importlib.util
import subprocess
import sys

import numba
import numpy as np
import pytest

SOURCE = """from _covlab.jit import kernel
@kernel
def first(x):
    return x[0]
"""
INTEGERS = np.array([3])
FLOATS = np.array([1.5])


@pytest.fixture
def fresh_kernel(here, monkeypatch):
    """Gives the kernel as a new process would have it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(here / "cache"))
    (here / "kernels.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("kernels", here / "kernels.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernels", module)
        spec.loader.exec_module(module)
        return module.first

    return load


def test_a_race_for_the_cache_loads_no_code_of_another_signature(fresh_kernel, here):
    fresh_kernel()(INTEGERS)
    (index,) = here.rglob("*.nbi")
    index_of_integers = index.read_bytes()
    # A second process has not seen that index yet, and the first one's write comes last.
    index.unlink()
    fresh_kernel()(FLOATS)
    index.write_bytes(index_of_integers)

    first = fresh_kernel()
    assert repr(first(INTEGERS)) == "3"
    assert first(FLOATS) == 1.5
    assert len(first.compiled.stats.cache_hits) == 1


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share_kept", [0, 0.5])
def test_a_file_that_is_cut_short_is_compiled_and_saved_again(
    fresh_kernel, here, suffix, share_kept
):
    fresh_kernel()(FLOATS)
    (file,) = here.rglob(f"*.{suffix}")
    content = file.read_bytes()
    file.write_bytes(content[: int(share_kept * len(content))])
    for hits in (0, 1):
        first = fresh_kernel()
        assert first(FLOATS) == 1.5
        assert len(first.compiled.stats.cache_hits) == hits


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on the size of files")
def test_a_cache_that_cannot_be_written_is_done_without(here, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(here / "cache"))
    (here / "kernels.py").write_text(SOURCE)
    code = (
        "import kernels, numba, numpy, resource\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (512, 512))\n"
        "print(kernels.first(numpy.array([1.5])))"
    )
    done = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)
    assert done.stdout == "1.5\n", done.stderr
    assert not list(here.rglob("*.nbc"))
