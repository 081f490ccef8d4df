"""A killed search goes on where it was, and loses only the job that was running."""

import shutil
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from search.probes import blocks, exact, spent, start

import pennylane_kst as kst

pytestmark = pytest.mark.filterwarnings("ignore:the estimate lies above")

STORED = Path(__file__).parent / "search_v1.kst"


class Killed(BaseException):
    """No handler of a search catches it."""


class Mortal(qml.devices.DefaultQubit):
    """Its shots depend on the number of the job alone. It dies in the job numbered `last`."""

    def __init__(self, first=0, last=None, copy=None):
        super().__init__()
        self.job, self.last, self.copy = first, last, copy

    def execute(self, circuits, execution_config=None):
        if self.job == self.last:
            if self.copy:  # The file as a kill would leave it, before any clean-up.
                shutil.copy(*self.copy)
            raise Killed
        self.job += 1
        return qml.devices.DefaultQubit(seed=self.job).execute(circuits)


def search(device, path, options=None, shots=9000, **changes):
    arguments = {"steps": 5, "restarts": 2, "seed": 1, "checkpoint": path} | changes
    return kst.optimize_probe(blocks(2, 1, shots, device, **options or {}), start(2), **arguments)


@pytest.mark.parametrize(
    ("options", "last"), [({}, 0), ({}, 3), ({}, 6), ({}, 12), ({"settings": "echo"}, 9)]
)
def test_the_resumed_search_is_the_one_that_was_never_killed(options, last, tmp_path):
    whole, paths = search(Mortal(), None, options), (tmp_path / "a.kst", tmp_path / "b.kst")
    with pytest.raises(Killed):
        search(Mortal(0, last, paths), paths[0], options)
    resumed = search(Mortal(last), paths[1], options)
    assert np.array_equal(resumed.params, whole.params)
    assert np.array_equal(resumed.history, whole.history)
    assert (resumed.value, spent(resumed)) == (whole.value, spent(whole))
    again = search(Mortal(0, 0), paths[1], options)
    assert (again.value, spent(again)) == (whole.value, spent(whole))


@pytest.mark.parametrize("options", [{"locality": 2}, {"settings": "collective"}])
def test_the_lost_job_counts_against_the_budget(options, tmp_path):
    budget = {"restarts": 1, "steps": 8, "max_circuits": 200}
    with pytest.raises(Killed):
        search(Mortal(0, 4), tmp_path / "a.kst", options, **budget)
    resumed = search(Mortal(4), tmp_path / "a.kst", options, **budget)
    assert len(resumed.history) == 8
    assert 150 < resumed.circuits <= 200 - 16


@pytest.mark.parametrize(("method", "steps"), [("witness", 2), ("gradient", 1)])
def test_a_value_error_of_the_device_leaves_the_search_open(method, steps, tmp_path):
    class Offline(Mortal):
        def execute(self, circuits, execution_config=None):
            if self.job == 3 and not self.last:
                self.last = -1
                raise ValueError("the service is down")
            return super().execute(circuits)

    with pytest.warns(kst.ShadowWarning, match="cut short.*service is down"):
        assert len(search(Offline(), tmp_path / "a.kst", method=method).runs[0].history) == steps
    resumed = search(Mortal(3), tmp_path / "a.kst", method=method)
    assert [len(run.history) for run in resumed.runs] == [5, 5]


def test_an_exact_search_goes_on_from_its_last_point(tmp_path):
    def kill(_, value):
        if value > 3:
            raise Killed

    qnode = blocks(2)
    with pytest.raises(Killed):
        kst.optimize_probe(qnode, start(2), checkpoint=tmp_path / "a.kst", callback=kill)
    values = []
    best = kst.optimize_probe(
        qnode, start(2), checkpoint=tmp_path / "a.kst", callback=lambda _, v: values.append(v)
    )
    assert min(values) > 3 > best.history[0]
    assert (best.value, best.converged) == (pytest.approx(4), True)


def test_a_stored_search_goes_on(tmp_path):
    """It was killed in its 10th job, of 22."""
    best = search(Mortal(9), shutil.copy(STORED, tmp_path), restarts=1, steps=20)
    assert (len(best.history), best.jobs) == (20, 22)
    assert exact(2, best.params) > 3.9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"steps": 21}, "steps=20, not 21"),
        ({"shots": 900}, "shots=9000, not 900"),
        ({"bounds": (-3, 3)}, "other bounds"),
        ({"options": {"settings": "echo"}}, "settings='auto', not 'echo'"),
        ({"options": {"to_angles": lambda x: 2 * x}}, "another circuit"),
    ],
)
def test_another_search_is_refused(changes, message, tmp_path):
    path = shutil.copy(STORED, tmp_path)
    with pytest.raises(ValueError, match=message):
        search(Mortal(0, 0), path, **{"restarts": 1, "steps": 20} | changes)
    assert Path(path).read_bytes() == STORED.read_bytes()


def test_another_generator_is_refused(tmp_path):
    def along(axis):
        return qml.krylov_qfi(blocks(2), kst.collective_spin([0, 1], axis))

    kst.optimize_probe(along("z"), start(2), checkpoint=tmp_path / "a.kst")
    with pytest.raises(ValueError, match="another H"):
        kst.optimize_probe(along("x"), start(2), checkpoint=tmp_path / "a.kst")


def test_a_function_is_known_by_its_qnode(tmp_path):
    def around(qnode):
        return kst.optimize_probe(lambda x: qnode(x), start(2), checkpoint=tmp_path / "a.kst")

    assert around(blocks(2)).value == around(blocks(2, device=Mortal(0, 0))).value
    with pytest.raises(ValueError, match="another circuit"):
        around(blocks(2, to_angles=lambda x: -x))
    with pytest.warns(kst.ShadowWarning, match="measured on default.qubit, not on default.mixed"):
        around(blocks(2, device=qml.device("default.mixed")))


def test_a_function_without_a_qnode_cannot_be_known(tmp_path):
    kst.optimize_probe(qml.math.sin, 1.0, checkpoint=tmp_path / "a.kst")
    with pytest.warns(kst.ShadowWarning, match="taken to be of the same function"):
        kst.optimize_probe(qml.math.cos, 1.0, checkpoint=tmp_path / "a.kst")


def test_files_of_another_kind(tmp_path):
    with pytest.raises(ValueError, match="the checkpoint of a search"):
        kst.collect(blocks(2, 1, 900), checkpoint=shutil.copy(STORED, tmp_path))(start(2))
    (tmp_path / "cut.kst").write_bytes(STORED.read_bytes()[:-200])
    with pytest.raises(ValueError, match="truncated or corrupt"):
        search(Mortal(0, 0), tmp_path / "cut.kst")
    with pytest.raises(FileNotFoundError):
        search(Mortal(0, 0), tmp_path / "no" / "a.kst")
