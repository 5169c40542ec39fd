"""A cached kernel is used exactly as long as everything that went into it is unchanged."""

import importlib
import os
import subprocess
import sys

import pytest

from conewright.solver.linalg.compiled import kernel, subroutine

SOURCES = {
    "sample_kernel": """
import sample_constants
from conewright.solver.linalg.compiled import kernel
from sample_outer import outer

@kernel
def answer(x, pair):
    return outer(x) + sample_constants.OFFSET + pair.first
""",
    "sample_outer": """
from conewright.solver.linalg.compiled import subroutine
from sample_inner import inner

@subroutine
def outer(x):
    return inner(x)
""",
    "sample_inner": """
from conewright.solver.linalg.compiled import subroutine
from sample_constants import FACTOR

@subroutine
def inner(x):
    return FACTOR * x + 1
""",
    "sample_base": """
from conewright.solver.linalg.compiled import subroutine
from conewright.solver.linalg.structures import Structure, python_method

class Base(Structure):
    width: int
    height: int

    @subroutine
    def padded(self):
        return self.width + 1

    @python_method
    def zero(self) -> int:
        return 0

    @python_method
    def ten(self) -> int:
        return 10
""",
    "sample_box": """
from conewright.solver.linalg.structures import method
from sample_base import Base

class Box(Base):
    @method
    def area(self) -> int:
        return self.padded() * self.height + self.ten()
""",
    "sample_constants": """
from collections import namedtuple
FACTOR, OFFSET, UNUSED = 10, 100, 5
Pair = namedtuple("Pair", "first second")
""",
}
RUN = """
from sample_constants import Pair
from sample_kernel import answer
print(answer(2, Pair(first=1000, second=2000)), "cached" if answer.stats.cache_hits else "compiled")
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    yield tmp_path
    for name in SOURCES:
        sys.modules.pop(name, None)


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def run(package, script=RUN, **environment):
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, cwd=package, env=os.environ | environment, text=True).strip()


def test_a_kernel_is_compiled_again_only_when_something_in_it_changes(package):
    assert run(package) == "1121 compiled"
    edit(package / "sample_constants.py", "100, 5", "100, 6")
    assert run(package) == "1121 cached"
    edit(package / "sample_inner.py", "x + 1", "x + 2")
    assert run(package) == "1122 compiled"
    assert len(list(package.rglob("*.nbc"))) == 1
    assert run(package, NUMBA_CPU_NAME="generic") == "1122 compiled"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [("= 10,", "= 20,", 1141), (" 100,", " 200,", 1221), ("first second", "second first", 1121)],
)
def test_a_change_in_a_file_without_kernels_is_noticed(package, old, new, expected):
    def answer():
        for name in SOURCES:
            sys.modules.pop(name, None)
        function = importlib.import_module("sample_kernel").answer
        value = function(2, sys.modules["sample_constants"].Pair(first=1000, second=2000))
        return value, bool(function.stats.cache_hits)

    assert [answer(), answer()] == [(1121, False), (1121, True)]
    edit(package / "sample_constants.py", old, new)
    assert answer() == (expected, False)


@pytest.mark.parametrize(
    ("old", "new"),
    [("width: int\n    height", "height: int\n    width"), ("@python_method\n    def zero", "def zero")],
)
def test_a_change_in_a_parent_structures_layout_is_noticed(package, old, new):
    def area():
        for name in SOURCES:
            sys.modules.pop(name, None)
        box = importlib.import_module("sample_box").Box()
        box.width, box.height = 2, 5
        return box.area(), bool(type(box).area.dispatcher.stats.cache_hits)

    assert [area(), area()] == [(25, False), (25, True)]
    edit(package / "sample_base.py", old, new)
    assert area() == (25, False)


def test_a_change_in_an_inherited_subroutine_is_noticed(package):
    script = "from sample_box import Box; box = Box(); box.width, box.height = 2, 5; print(box.area())"
    assert run(package, script) == "25"
    edit(package / "sample_base.py", "width + 1", "width + 2")
    assert run(package, script) == "30"


def test_an_upgrade_under_a_running_process_and_a_damaged_file_leave_no_wrong_kernel(package):
    upgrade = """
import pathlib, sample_kernel
file = pathlib.Path("sample_inner.py")
file.write_text(file.read_text().replace("x + 1", "x + 2"))
"""
    assert run(package, upgrade + RUN) == "1121 compiled"
    assert run(package) == "1122 compiled"
    (file,) = package.rglob("*.nbc")
    file.write_bytes(file.read_bytes()[:100])
    assert run(package) == "1122 compiled"


@subroutine(fastmath=False)
def rounding_error(a, b):
    return b - ((a + b) - a)


@kernel(fastmath=False)
def twice_the_rounding_error(a, b):
    return rounding_error(a, b) + (b - ((a + b) - a))


def test_without_fastmath_every_operation_rounds_as_written():
    assert twice_the_rounding_error(1.0, 1e-20) == 2e-20


def test_a_kernel_that_calls_a_cached_one_is_whole_by_itself(package):
    (package / "sample_caller.py").write_text("""
from conewright.solver.linalg.compiled import kernel
from sample_kernel import answer

@kernel
def twice(x, pair):
    return 2 * answer(x, pair)
""")
    script = "from sample_constants import Pair; from sample_caller import twice; print(twice(2, Pair(1000, 2000)))"
    run(package)
    assert run(package, script) == "2242"  # compiled, from the cached `answer`
    assert run(package, script) == "2242"  # loaded, without it


def test_a_method_compiled_before_any_instance_is_found_by_a_process_that_has_one(package):
    (package / "sample_structure.py").write_text("""
from conewright.solver.linalg.structures import Structure, method

class Box(Structure):
    size: float

    @method
    def twice(self) -> float:
        return 2 * self.size
""")
    run(package, "from sample_structure import Box; Box.twice.dispatcher")
    use = "box = Box(); box.size = 3.0; print(box.twice(), len(Box.twice.dispatcher.stats.cache_hits))"
    assert run(package, f"from sample_structure import Box; {use}") == "6.0 1"
