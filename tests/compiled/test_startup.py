"""Start-up and the disk cache, each in a new process.

A cold estimator takes many seconds to compile, so tests that need a cold start use tiny entries.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import textwrap
import tomllib
from pathlib import Path

import numpy as np
import pytest

import nnmusic_rt as nn
from nnmusic_rt.kernels.machine import cache
from nnmusic_rt.kernels.machine.jit import hooks

HEAVY = {"numba", "llvmlite", "scipy", "matplotlib", "cvxpy", "tqdm"}

TINY = """
from nnmusic_rt.kernels.machine import Entry
from nnmusic_rt.kernels.algebra.vectors import pole, wrap

def first(x):
    return pole(complex(wrap(x), 0.0)).real

def second(x):
    return wrap(x) + pole(1j * x).imag

FIRST, SECOND = Entry(first), Entry(second)

def use(entry):
    return [entry(7.0), "loaded" if entry.dispatcher.stats.cache_hits else "compiled"]
"""
FIRST = pytest.approx(np.exp(7 - 2 * np.pi))
SECOND = pytest.approx(7 - 2 * np.pi + np.sin(7))
USE_FIRST = "import tiny; result = tiny.use(tiny.FIRST)"

REAL = """
import numpy as np
import nnmusic_rt as nn
from nnmusic_rt.kernels.pipeline import ENTRIES
from nnmusic_rt.kernels.subspace.svt import COMPLETE

entries = ENTRIES | {"complete": COMPLETE}
frame, poles, _ = nn.signals.paper_frame(30, 20, rng=0)
frame[~nn.signals.random_mask(frame.shape, 0.1, rng=0)] = np.nan

def make(name):
    if name == "complete":
        return nn.Completer(frame.shape)
    return nn.Estimator(frame.shape, n_modes=3, method=name)

def bits(name):
    answer = make(name).process(frame)
    return (answer.matrix if name == "complete" else answer.pole).tobytes().hex()

def compiles():
    return sum(len(entry.dispatcher.stats.cache_misses) for entry in entries.values())
"""

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX users and fork")


class Device:
    """A copy of the package in a folder of its own, with a home, and no cache yet."""

    def __init__(self, root):
        self.root, self.kernels = root, root / "nnmusic_rt" / "kernels"
        self.cache = self.kernels / "__pycache__"
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(nn.__file__).parent, root / "nnmusic_rt", ignore=ignore)
        (root / "tiny.py").write_text(TINY)
        (root / "real.py").write_text(REAL)
        self.user = {}

    def start(self, code, **variables):
        env = {name: x for name, x in os.environ.items() if not name.endswith("CACHE_DIR")}
        env |= {"XDG_CACHE_HOME": str(self.root / "home"), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", code]
        options = {"cwd": self.root, "env": env | variables, "timeout": 900, **self.user}
        return subprocess.run(command, capture_output=True, text=True, **options)

    def run(self, code, **variables):
        """The value that the code leaves in `result`."""
        code = f"{textwrap.dedent(code)}\nimport json; print(json.dumps(result))"
        done = self.start(code, **variables)
        assert done.returncode == 0, done.stderr
        self.stderr = done.stderr
        return json.loads(done.stdout)

    def files(self):
        return sorted(self.root.rglob("*.kernel*"))

    def bake(self):
        """Copy in the real entries from the cache of this checkout, which other tests share."""
        nn.Estimator(8), nn.Estimator(8, method="music"), nn.Completer(8)
        self.cache.mkdir()
        for folder in cache.folders():
            for path in folder.glob("*_frame*.kernel"):
                shutil.copy(path, self.cache)

    def make_read_only(self):
        """Root ignores permissions, so it hands over to the user `nobody`."""
        for path in [self.root, *self.root.rglob("*")]:
            path.chmod(0o555 if path.is_dir() else 0o444)
        if os.geteuid() == 0:
            self.user = {"user": 65534, "group": 65534, "extra_groups": []}
            try:
                self.start("import numba").check_returncode()
            except (OSError, subprocess.CalledProcessError):
                pytest.skip("this Python cannot be run by another user")
        assert "PermissionError" in self.start("open('probe', 'w')").stderr


@pytest.fixture
def device():
    with tempfile.TemporaryDirectory() as root:  # other users cannot enter pytest's own folders
        yield Device(Path(root))


def edit(path, old, new):
    """Change a file but neither its size nor its time, as an upgrade of an image may."""
    text, before = path.read_text(), path.stat()
    assert old in text and len(old) == len(new)
    path.write_text(text.replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_importing_and_planning_need_numpy_alone(device):
    loaded = device.run("""
        import sys, real
        from nnmusic_rt.kernels.machine.entry import listing_forms
        with listing_forms():
            for name in real.entries:
                real.make(name)
        result = list(sys.modules)
    """)
    assert not HEAVY & set(loaded)
    assert not device.files()


def test_the_commands_help_needs_numpy_alone(device):
    loaded = device.run("""
        import contextlib, io, sys
        from nnmusic_rt.cli import main
        with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
            main(["--help"])
        result = list(sys.modules)
    """)
    assert not HEAVY & set(loaded)


@pytest.mark.parametrize(
    "change",
    [
        "del codegen.CPUCodeLibrary._optimize_final_module",
        "del cpu.CPUTargetOptions.__base__._nrt",
        "codegen.CPUCodeLibrary.finalize = codegen.CPUCodeLibrary._finalize_final_module",
    ],
)
def test_a_numba_whose_hooks_have_changed_is_refused_by_name(device, change):
    alone = "import tiny; tiny.Entry(lambda x: x + 1.0)(1.0)"
    done = device.start(f"from numba.core import codegen, cpu; {change}; {alone}")
    assert "ImportError: nnmusic_rt cannot compile with Numba" in done.stderr
    assert f"numba=={hooks.TESTED}.*" in done.stderr


def test_the_install_admits_only_the_numba_that_is_tested():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    major, minor = map(int, hooks.TESTED.split("."))
    assert f"numba>={major}.{minor},<{major}.{minor + 1}" in project["dependencies"]


def test_the_first_frame_neither_compiles_nor_loads_code(device):
    device.bake()
    building, running = device.run("""
        from numba.core import event
        from real import *
        with event.install_recorder("numba:compiler_lock") as building:
            objects = [make(name) for name in entries]
            stream = nn.Stream(objects[0], hop=10)
        with event.install_recorder("numba:compiler_lock") as running:
            for samples in (frame, np.asfortranarray(frame, np.complex64), np.ma.array(frame)):
                for each in objects:
                    each.process(samples)
                stream.push(samples)
            stream.gap(5)
        result = len(building.buffer), len(running.buffer)
    """)
    assert building > 0 and running == 0


def test_only_the_method_and_precision_in_use_are_compiled(device):
    device.bake()
    overloads, forms = device.run(
        """
        from machine_code import module_of, symbol_prefix
        from nnmusic_rt.kernels.subspace.hankel import gram_product
        from real import *
        for shape, dtype in [(64, "f4"), ((50, 20), "c8"), (100, "c16"), ((9, 2), "i2")]:
            nn.Stream(nn.Estimator(shape, dtype, precision="single"))
        module = module_of(next(iter(entries["fit"].dispatcher.overloads.values())))
        forms = sum(f.name.startswith(symbol_prefix(gram_product)) for f in module.functions)
        result = {name: len(e.dispatcher.overloads) for name, e in entries.items()}, forms
        """,
        PYTHONPATH=str(Path(__file__).parent),
    )
    assert overloads == {"fit": 1, "music": 0, "complete": 0}
    assert forms == 1


def test_an_edit_to_a_callee_or_an_entry_never_runs_stale_code(device):
    assert device.run(USE_FIRST) == [FIRST, "compiled"]
    assert device.run(USE_FIRST) == [FIRST, "loaded"]
    edit(device.kernels / "algebra/vectors.py", "TAU = 2.0 * math.pi", "TAU = 1.0 * math.pi")
    edit(device.kernels / "algebra/vectors.py", "math.exp(s.real)", "math.sin(s.real)")
    assert device.run(USE_FIRST) == [pytest.approx(np.sin(7 - 2 * np.pi)), "compiled"]
    assert len(device.files()) == 1  # the stale one is gone
    edit(device.root / "tiny.py", "0.0)).real", "0.0)).imag")
    assert device.run(USE_FIRST) == [0.0, "compiled"]


def test_another_toolchain_or_bounds_checking_compiles_again(device):
    device.run(USE_FIRST, NUMBA_BOUNDSCHECK="0")
    upgraded = f"import numba; numba.__version__ += '.1'; {USE_FIRST}"
    assert device.run(upgraded, NUMBA_BOUNDSCHECK="0") == [FIRST, "compiled"]
    assert device.run(USE_FIRST, NUMBA_BOUNDSCHECK="1") == [FIRST, "compiled"]


def test_an_install_whose_files_cannot_be_hashed_keeps_no_cache(device):
    archive = shutil.make_archive(str(device.root / "app"), "zip", device.root, "nnmusic_rt")
    shutil.rmtree(device.root / "nnmusic_rt")
    assert device.run(USE_FIRST, PYTHONPATH=archive) == [FIRST, "compiled"]
    assert not device.files()


def test_a_damaged_file_is_compiled_again_and_mended(device):
    device.run("import tiny; result = tiny.FIRST(1.0), tiny.SECOND(1.0)")
    path, other = device.files()
    good = path.read_bytes()
    flipped = good[:2000] + bytes([good[2000] ^ 1]) + good[2001:]
    for damaged in (b"", good[: len(good) // 2], flipped, other.read_bytes()):
        path.write_bytes(damaged)
        assert device.run(USE_FIRST) == [FIRST, "compiled"]
    assert device.run(USE_FIRST) == [FIRST, "loaded"]


def test_the_cache_goes_where_it_is_told_or_else_where_it_can(device):
    device.cache.touch()  # a file in the folder's place stops even root
    numba, own = {"NUMBA_CACHE_DIR": "numba"}, {"NNMUSIC_CACHE_DIR": "own"}
    for variables, folder in [
        ({}, "home/nnmusic_rt"),
        (numba, "numba/nnmusic_rt"),
        (numba | own, "own"),
    ]:
        assert device.run(USE_FIRST, **variables) == [FIRST, "compiled"]
        assert len(list((device.root / folder).iterdir())) == 1


@posix
def test_with_no_writable_folder_it_runs_and_names_the_remedy(device):
    device.make_read_only()
    assert device.run(USE_FIRST) == [FIRST, "compiled"]
    assert "NNMUSIC_CACHE_DIR" in device.stderr
    assert not device.files()


@posix
@pytest.mark.parametrize("folder", ["", "baked"])
def test_a_baked_cache_serves_another_user_from_a_read_only_disk(device, folder):
    device.bake()
    if folder:
        device.cache.rename(device.root / folder)
    device.make_read_only()
    user, compiles, error = device.run(
        """
        import os
        from real import *
        error = nn.signals.pole_error(make("fit").process(frame).pole, poles).max()
        result = os.geteuid(), compiles(), error
        """,
        NNMUSIC_CACHE_DIR=folder,
    )
    assert user != 0 and compiles == 0 and error < 1e-8
    assert device.stderr == ""


def test_a_generic_cache_travels_between_processors_and_a_native_one_does_not(device):
    elsewhere = f"""
        import llvmlite.binding as llvm
        features = llvm.get_host_cpu_features()
        features[max(name for name, present in features.items() if present)] = False
        llvm.get_host_cpu_features = lambda: features
        {USE_FIRST}
    """
    if "NUMBA_CPU_NAME" in os.environ:
        pytest.skip("NUMBA_CPU_NAME is already set")
    device.run(USE_FIRST)
    assert device.run(elsewhere) == [FIRST, "compiled"]
    assert device.run(USE_FIRST, NUMBA_CPU_NAME="generic") == [FIRST, "compiled"]
    assert device.run(elsewhere, NUMBA_CPU_NAME="generic") == [FIRST, "loaded"]


def test_entries_from_different_processes_live_together(device):
    """Numba numbers symbols by process, so these files hold the same names."""
    device.run(USE_FIRST, PYTHONHASHSEED="1")
    both = "import tiny; result = tiny.use(tiny.SECOND), tiny.use(tiny.FIRST)"
    assert device.run(both, PYTHONHASHSEED="2") == [[SECOND, "compiled"], [FIRST, "loaded"]]
    assert device.run(both, PYTHONHASHSEED="3") == [[SECOND, "loaded"], [FIRST, "loaded"]]


def test_cached_estimators_give_the_same_bits_in_any_company(device):
    device.bake()
    here = {}
    exec(REAL, here)
    expected = {name: here["bits"](name) for name in here["entries"]}
    for order in (list(expected), list(reversed(expected))):
        code = f"from real import *; result = {{x: bits(x) for x in {order}}}, compiles()"
        assert device.run(code) == [expected, 0]


@posix
def test_a_child_forked_during_a_compile_can_compile_and_run(device):
    status = device.run("""
        import os, signal, threading, time, tiny
        from numba.core.compiler_lock import global_compiler_lock

        expected, busy = tiny.FIRST(7.0), threading.Event()

        def compile_slowly():
            with global_compiler_lock:
                busy.set()
                time.sleep(0.5)

        threading.Thread(target=compile_slowly).start()
        busy.wait()
        if (child := os.fork()) == 0:
            signal.alarm(120)  # a deadlock must not outlive the test
            os._exit(0 if tiny.SECOND(0.0) == 0.0 and tiny.FIRST(7.0) == expected else 1)
        result = os.waitpid(child, 0)[1]
    """)
    assert status == 0


@pytest.mark.parametrize("words", ["warmup", "export c --target host --shape 64 -o out"])
def test_what_needs_machine_code_refuses_a_disabled_jit_by_name(device, words):
    code = f"from nnmusic_rt.cli import main; main({words.split()})"
    done = device.start(code, NUMBA_DISABLE_JIT="1")
    assert "Traceback" not in done.stderr
    assert "unset NUMBA_DISABLE_JIT" in done.stderr
