"""What is imported when, each case in a new process."""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from data.formats.samples import as_table

import pennylane_kst as kst

ROOT = Path(kst.__file__).parents[1]

LIGHT = """
import sys
import pennylane_kst as kst
assert set(kst.__all__) <= set(dir(kst)) and not hasattr(kst, "colect")
assert "pennylane" not in sys.modules
"""
MEASURES = """
import sys
qml, kst = sys.modules["pennylane"], sys.modules["pennylane_kst"]
@qml.qnode(qml.device("default.qubit"))
def probe():
    qml.H(0)
    return qml.krylov_qfi(qml.Z(0))
assert abs(probe() - 4) < 1e-9
assert qml.krylov_qfi is qml.transforms.krylov_qfi is kst.krylov_qfi
assert qml.__loader__ is qml.__spec__.loader
assert not type(qml.__loader__).__module__.startswith("pennylane_kst")
"""
ORDERS = {
    "PennyLane first": "import pennylane, pennylane_kst",
    "a submodule": LIGHT + "import pennylane.numpy",
    "looked for first": LIGHT
    + "import importlib.util; importlib.util.find_spec('pennylane'); import pennylane",
    "the entry point": "import pennylane; pennylane.transforms.krylov_qfi",
    "our measurement": LIGHT + "import pennylane_kst._qnode.measurement",
    "every name": LIGHT + "from pennylane_kst import *",
    "an operator": LIGHT + "kst.collective_spin([0])",
}


FORKING = """
import json, os, sys
sys.modules.update(dict.fromkeys(["cirq", "jax", "matplotlib", "optax"]))
import autograd, networkx, scipy.stats
assert "pennylane" not in sys.modules
while request := sys.stdin.readline():
    script, arguments, folder = json.loads(request)
    if not os.fork():
        for descriptor, name in (1, "out"), (2, "err"):
            os.dup2(os.open(f"{folder}/{name}", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), descriptor)
        sys.argv[1:], status = arguments, 0
        try:
            exec(script, {"__name__": "__main__"})
        except BaseException:
            sys.excepthook(*sys.exc_info())
            status = 1
        sys.stdout.flush(), sys.stderr.flush()
        os._exit(status)
    print(os.wait()[1], flush=True)
"""


@pytest.fixture(scope="module")
def forked(tmp_path_factory):
    """As `python`, in a fork of a process that has loaded only the libraries beneath PennyLane.

    Those and the optional ones, which it goes without, take most of the time of its import.
    """
    folder = tmp_path_factory.mktemp("forked")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", FORKING], cwd=ROOT, **pipes) as parent:

        def run(script, *arguments):
            print(json.dumps([script, arguments, str(folder)]), file=parent.stdin, flush=True)
            assert parent.stdout.readline() == "0\n", (folder / "err").read_text()
            return (folder / "out").read_text()

        yield run


def python(script, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("imports", ORDERS.values(), ids=ORDERS)
def test_the_measurement_works_in_any_order_of_imports(imports, forked):
    forked(imports + MEASURES)


def test_it_works_if_pennylane_comes_second_and_brings_its_libraries():
    """Some of those install import hooks, as we do."""
    python(LIGHT + "from pennylane import krylov_qfi" + MEASURES)


@pytest.mark.parametrize(
    ("line", "unneeded"),
    [
        ("--version", {"scipy.optimize", "matplotlib"}),
        ("estimate {0}/run.csv", {"scipy.optimize", "matplotlib"}),
        ("certify {0}/run.csv --generator X0*X1+Jz", {"matplotlib"}),
        ("estimate {0}/run.csv --plot {0}/bounds.png", {"scipy.optimize"}),
    ],
)
def test_the_command_imports_only_what_it_needs(tmp_path, line, unneeded):
    data = kst.sample(np.array([2, 0, 0, 1]) / np.sqrt(5), 9000, settings="all", seed=0)
    counts = Counter(
        ("".join("XYZ"[axis] for axis in recipe), "".join(map(str, bits)))
        for recipe, bits in zip(data.recipes, data.bits, strict=True)
    )
    (tmp_path / "run.csv").write_text(as_table([(*row, count) for row, count in counts.items()]))
    script = """
import atexit, sys
from pennylane_kst._cli import main
atexit.register(lambda: print(*sys.modules))
sys.exit(main())
"""
    printed = python(script, *(word.format(tmp_path) for word in line.split()))
    imported = set(printed.splitlines()[-1].split())
    assert "pennylane_kst" in imported
    assert not imported & {"pennylane", "autograd", "scipy.stats", *unneeded}


WITHOUT_US = """
import sys, warnings
from fractions import Fraction
import numpy as np, pennylane as qml, sympy
np.random.seed(1)
if sys.argv[1] == "with":
    import pennylane_kst

@qml.qnode(qml.device("default.qubit"))
def energy(weight):
    qml.RY(0.3, 0)
    return qml.expval(qml.dot([weight, 0.5], [qml.Z(0), qml.X(0)]).simplify())

for weights in [Fraction(1, 2), Fraction(1, 3)], [sympy.Rational(1, 2), 1]:
    print(qml.dot(weights, [qml.Z(0), qml.Z(1)]).data)
print(warnings.filters, np.random.rand(), np.geterr())
warnings.simplefilter("ignore")
print([qml.grad(energy)(qml.numpy.array(weight)) for weight in (0.0, 1.0, 0.7)])
"""


def test_a_program_that_does_not_use_us_is_as_it_was(forked):
    assert forked(WITHOUT_US, "with") == forked(WITHOUT_US, "without") != ""


FIRST_USE = """
import sys, warnings
import pennylane as qml, pennylane_kst
measure = qml.krylov_qfi
named = lambda H: (qml.H(0), qml.krylov_qfi(H))[1]
hidden = lambda H: (qml.H(0), measure(H))[1]
qnode = qml.QNode(globals()[sys.argv[1]], qml.device("default.qubit"))
for call in range(2):
    with warnings.catch_warnings(record=True) as caught:
        slope = qml.grad(lambda x: qnode(qml.dot([x], [qml.Z(0)])))(qml.numpy.array(1.0))
    print(round(float(slope)), any("wrongly 0" in str(each.message) for each in caught))
"""


@pytest.mark.parametrize(("function", "first"), [("named", "8 False"), ("hidden", "0 True")])
def test_a_coefficient_of_one_at_the_first_use(function, first, forked):
    assert forked(FIRST_USE, function).splitlines() == [first, "8 False"]
