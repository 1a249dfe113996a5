"""A function runs with its own files as they are now, and a copy runs as the original did."""

import importlib
import inspect
import linecache
import pickle
import shutil
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import recon
from recon.study._fingerprint import fingerprint, opaque_parts
from recon.usercode import UserCode, named_in_file

MINE = "{head}\ndef mine(A, b, rng, w=1):\n    yield w * {step}\n"
LATE = "def k():\n    import aid\n    return aid.K"
KINDS = {  # name: (head, step, other files)
    "constant": ("K = STEP", "K", {}),
    "helper_of_helper": (
        "import aid",
        "aid.k()",
        {"aid.py": "from params import K\ndef k(): return K", "params.py": "K = STEP"},
    ),
    "package": (
        "import pkg.steps",
        "pkg.steps.K",
        {"pkg/__init__.py": "", "pkg/steps.py": "K = STEP"},
    ),
    "bare_folder": ("from pkg.sub import steps", "steps.K", {"pkg/sub/steps.py": "K = STEP"}),
    "base_class": ("class B:\n    def k(self): return STEP\nclass C(B): pass", "C().k()", {}),
    "staticmethod": ("class C:\n    @staticmethod\n    def k(): return STEP", "C.k()", {}),
    "classmethod": ("class C:\n    @classmethod\n    def k(cls): return STEP", "C.k()", {}),
    "property": ("class C:\n    @property\n    def k(self): return STEP", "C().k", {}),
    "class_tuple": ("class C:\n    k = (STEP, 2)", "C.k[0]", {}),
    "namedtuple": (
        "from typing import NamedTuple\nclass C(NamedTuple):\n    k: int = STEP",
        "C().k",
        {},
    ),
    "enum": ("import enum\nclass C(enum.Enum):\n    k = STEP", "C.k.value", {}),
    "dataclass": (
        "import dataclasses\n@dataclasses.dataclass\nclass C:\n    k: 'int' = STEP",
        "C().k",
        {},
    ),
    "array": ("import numpy as np\nK = np.full(2, STEP)", "int(np.sqrt(K @ K / 2))", {}),
    "late": (LATE, "k()", {"aid.py": "K = STEP"}),
    "late_relative": (
        "import pkg",
        "pkg.k()",
        {"pkg/__init__.py": "def k():\n    from .a import K\n    return K", "pkg/a.py": "K = STEP"},
    ),
    "import_module": (
        "import importlib",
        "importlib.import_module('aid').K",
        {"aid.py": "K = STEP"},
    ),
    "decorator": (
        "import functools\ndef scaled(f):\n    @functools.wraps(f)\n    def g(*a, **k):\n"
        "        yield from (STEP * x for x in f(*a, **k))\n    return g\n@scaled",
        "1",
        {},
    ),
    "cached": ("import functools\n@functools.cache\ndef k(): return STEP", "k()", {}),
    "numba": ("import numba\n@numba.njit\ndef k(): return STEP", "k()", {}),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    forget()


def forget():
    for name in list(sys.modules):
        if name.partition(".")[0] in ("mine", "aid", "params", "pkg"):
            del sys.modules[name]
    importlib.invalidate_caches()


def write(folder, head, step, others, value=2):
    for name, text in {"mine.py": MINE.format(head=head, step=step), **others}.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text.replace("STEP", str(value)) + "\n")


def load(folder):
    return named_in_file(f"{Path(folder, 'mine.py')}:mine")


def first(code):
    with code.running() as function:
        return next(function(None, None, None))


def copy_of(code, remove=None):
    export = code.export()
    for name, data in export.files.items():
        Path("copy", name).parent.mkdir(parents=True, exist_ok=True)
        Path("copy", name).write_bytes(data)
    if remove:
        shutil.rmtree(remove)
    return named_in_file(f"copy/{export.spec}")


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("kind", KINDS)
def test_an_edit_of_a_file_shows_and_a_move_does_not(kind):
    write("a", *KINDS[kind])
    path, old = sys.path[:], load("a")
    write("a", *KINDS[kind], value=3)
    new = UserCode.of(old)
    assert (first(old), first(new)) == (2, 3)
    sent, copy = pickle.dumps(new), copy_of(new, remove="a")
    assert first(copy) == first(pickle.loads(sent)) == 3
    assert sys.path == path and not {"aid", "pkg"} & set(sys.modules)


@pytest.mark.parametrize("kind", KINDS)
def test_an_imported_function_is_copied_only_as_it_was_loaded(kind, monkeypatch):
    def imported():
        forget()
        return UserCode.of(importlib.import_module("mine").mine)

    write("a", *KINDS[kind])
    monkeypatch.syspath_prepend("a")
    old = imported()
    assert next(sys.modules["mine"].mine(None, None, None)) == 2
    write("a", *KINDS[kind], value=3)
    stale = UserCode.of(old)
    if kind in ("constant", "array"):  # the value in memory is written
        assert first(copy_of(stale)) == 2
    else:
        with pytest.raises(ValueError, match="changed since they were loaded"):
            stale.export()
    new = imported()
    assert first(new) == 3 and first(copy_of(new, remove="a")) == 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_function_is_taken_out_of_its_script(kind, monkeypatch):
    write("a", *KINDS[kind])
    monkeypatch.syspath_prepend("a")
    script = type(sys)("__main__")
    script.__file__ = str(Path("a/mine.py").resolve())
    monkeypatch.setitem(sys.modules, "__main__", script)
    text = Path("a/mine.py").read_text() + "open('ran', 'x').close()\n"
    Path("a/mine.py").write_text(text)
    exec(compile(text, script.__file__, "exec"), vars(script))
    own = UserCode.of(script.mine)
    assert first(own) == first(copy_of(own, remove="a")) == 2


def test_a_script_is_sent_to_a_worker_and_runs_without_its_files():
    head = f"import params\n{LATE}\nS = set('abcdef')\nclass C:\n    k = params.K"
    write("a", head, "(k() + C.k + len(S))", {"aid.py": "K = 10", "params.py": "K = 100"})
    with Path("a/mine.py").open("a") as script:
        script.write(
            "import pickle, aid\nfrom recon.usercode import UserCode\naid.K = 20\n"
            "own = UserCode.of(mine)\npickle.dump(own, open('sent', 'wb'))"
        )
    python("a/mine.py")
    shutil.rmtree("a")
    assert first(pickle.loads(Path("sent").read_bytes())) == 126


def test_methods_have_their_own_helpers_on_threads_too():
    for value in (2, 3):
        write(f"v{value}", LATE, "k()", {"aid.py": "K = STEP"}, value)
    methods, seen = {2: load("v2"), 3: load("v3")}, []

    def work(value):
        seen.extend(first(methods[value]) == value for _ in range(10))

    threads = [threading.Thread(target=work, args=(value,)) for value in methods]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert seen == [True] * 20 and first(methods[3]) == 3
    assert {path.name for path in methods[2].sources} == {"mine.py", "aid.py"}
    assert list(inspect.signature(methods[2]).parameters) == ["A", "b", "rng", "w"]


def test_a_module_that_is_named_only_as_the_code_runs_is_copied_too():
    write("a", "", "__import__('a' + 'id'.lower()).K", {"aid.py": "K = 2"})
    own = load("a")
    assert first(own) == first(copy_of(own, remove="a")) == 2


def test_the_files_own_path_and_package_are_followed():
    head = "import sys\nsys.path.insert(0, __file__[:-7] + '../lib')\n" + LATE
    write("top/a", head, "k()", {"../lib/aid.py": "K = 5"})
    assert first(load("top/a")) == first(copy_of(load("top/a"), remove="top")) == 5
    write("top/pkg", "from .aid import K", "K", {"__init__.py": "", "aid.py": "K = 7"})
    assert first(copy_of(load("top/pkg"), remove="top")) == 7


def test_numbas_cache_does_not_keep_an_edited_constant():
    head = "import numba\nfrom aid import K\n@numba.njit(cache=True)\ndef k(): return K"
    write("a", head, "k()", {"aid.py": "K = 2"})
    assert first(load("a")) == 2
    Path("a/aid.py").write_text("K = 3")
    assert first(load("a")) == 3


def scaled(k):
    def nested(A, b, rng, w=1, *, shift=k):
        # a comment that the copy keeps
        yield w * k + shift

    return nested


class Stepper:
    def __init__(self, k):
        self.k = k

    def __call__(self, A, b, rng):
        yield 2 * self.k


@pytest.mark.parametrize(
    "make",
    [
        scaled,
        Stepper,
        lambda k: Stepper(k).__call__,
        lambda k: partial(scaled(1), w=k, shift=k),
        lambda k: lambda A, b, rng: scaled(k)(A, b, rng),
    ],
)
def test_values_that_an_object_holds_are_written(make):
    assert first(copy_of(UserCode.of(make(3)))) == 6


def test_a_notebooks_function_is_written(monkeypatch):
    text, cell = (
        MINE.format(head="import math\nK = 4", step="math.sqrt(K)"),
        {"__name__": "__main__"},
    )
    exec(compile(text, "<cell 1>", "exec"), cell)
    with pytest.raises(ValueError, match="source of mine cannot be found"):
        UserCode.of(cell["mine"]).export()
    entry = len(text), None, text.splitlines(keepends=True), "<cell 1>"
    monkeypatch.setitem(linecache.cache, "<cell 1>", entry)
    own = UserCode.of(cell["mine"])
    assert first(copy_of(own)) == 2


def test_options_with_code_are_told_from_plain_ones():
    assert not opaque_parts({"a": 1, "b": (0, None), "stop": recon.stopping.Residual(0.1)})
    assert opaque_parts({"q": [2, scaled]}) == [scaled] and opaque_parts({"stop": Stepper(1)})


def test_fingerprints_tell_values_apart():
    eye = sparse.eye_array(2)
    values = [1, 1.0, "1", b"1", True, None, [1], [[1]], {1: 1}, np.ones(2), np.ones((2, 1))]
    values += [eye, 2 * eye, ("a", "b"), ("ab",)]
    assert len({fingerprint(value) for value in values}) == len(values)
    assert fingerprint(eye.tocsc()) == fingerprint(eye.tocsr())


def test_mistakes_in_a_file_are_named():
    write("a", "", "1", {})
    with pytest.raises(ValueError, match="its functions: mine"):
        named_in_file("a/mine.py:mien")
    write("a", "import aid", "1", {"aid.py": "\n1 / 0"})
    with pytest.raises(ValueError, match=r"ZeroDivisionError.*line 2 of aid\.py"):
        load("a")
