"""Jobs on a device of any make, and the count of a run before it is sent."""

import re
import shutil
from collections import Counter

import numpy as np
import pennylane as qml
import pytest
from experiments.test_checkpoints import Flaky, same
from experiments.test_jobs import ghz, pytestmark, quick_braket  # noqa: F401
from qnode.probes import JZ, THETA, node, unitary
from qnode.services import braket_cloud, ionq_cloud

import pennylane_kst as kst


class Queue(Flaky):
    """Remembers the size of each job."""

    def __init__(self, *args):
        super().__init__(*args)
        self.jobs = []

    def execute(self, circuits, execution_config=None):
        results = super().execute(circuits, execution_config)
        self.jobs.append(len(circuits))
        return results


class TestAnyDevice:
    @pytest.mark.parametrize(("job_size", "jobs"), [(None, [27]), (10, [10, 10, 7]), (99, [27])])
    @pytest.mark.parametrize("saved", [False, True])
    def test_a_checkpoint_leaves_the_jobs_as_they_are(self, job_size, jobs, saved, tmp_path):
        options = {"job_size": job_size, "checkpoint": tmp_path / "run" if saved else None}
        kst.collect(node(ghz, JZ, device := Queue(), shots=270), **options)()
        assert device.jobs == jobs

    @pytest.mark.parametrize(("first", "then"), [(1, None), (2, 5), (5, 1), (6, 100)])
    @pytest.mark.parametrize("settings", ["all", 40, "echo"])
    def test_a_run_resumes_with_any_job_size(self, first, then, settings, tmp_path):
        """The probe's outcomes along Z are certain, so each shot must stand with its setting."""
        device = Queue(7)
        qnode = node(lambda: (qml.X(0), qml.H(2), qml.I(1)), JZ, device, shots=2700)

        def measure(job_size):
            options = {"settings": settings, "seed": 1, "checkpoint": tmp_path / "run"}
            return kst.collect(qnode, job_size=job_size, **options)()

        with pytest.raises(ConnectionError):
            measure(first)
        device.limit = np.inf
        data, whole = (
            measure(then),
            kst.collect(qnode.update(device=(steady := Queue())), settings=settings, seed=1)(),
        )
        assert (sum(device.jobs), data.shots) == (sum(steady.jobs), whole.shots)
        if settings != "echo":
            assert Counter(map(bytes, data.recipes)) == Counter(map(bytes, whole.recipes))
            for wire, (recipe, bit) in enumerate([(2, 1), (2, 0), (0, 0)]):
                assert (data.bits[data.recipes[:, wire] == recipe, wire] == bit).all()

    @pytest.mark.parametrize("error", [ConnectionError, KeyboardInterrupt])
    def test_without_a_checkpoint_the_error_names_one(self, error, tmp_path, monkeypatch):
        monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
        qnode = node(unitary, JZ, device := Queue(0, error), shots=2700)
        with pytest.raises(error):
            kst.collect(qnode, job_size=4)(THETA)
        assert not [*tmp_path.iterdir()]
        device.limit = 12
        with pytest.raises(error, match="12 of 27 circuits, are saved") as caught:
            kst.collect(qnode, job_size=4)(THETA)
        [path] = re.findall("checkpoint='(.*)'", caught.value.__notes__[0])
        device.limit = np.inf
        resumed = kst.collect(qnode, checkpoint=path)(THETA)
        assert same(resumed, kst.collect(qnode.update(device=Queue()))(THETA))

    def test_so_it_does_if_the_checkpoint_can_no_longer_be_written(self, tmp_path, monkeypatch):
        monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
        (folder := tmp_path / "mount").mkdir()

        class Unmounting(Queue):
            def execute(self, circuits, execution_config=None):
                shutil.rmtree(folder, ignore_errors=True)
                return super().execute(circuits, execution_config)

        qnode = node(ghz, JZ, device := Unmounting(), shots=270)
        with pytest.raises(FileNotFoundError, match="circuits, are saved") as caught:
            kst.collect(qnode, checkpoint=folder / "run", job_size=9)()
        [path] = re.findall("checkpoint='(.*)'", caught.value.__notes__[0])
        assert (kst.collect(qnode, checkpoint=path)().shots, device.paid) == (270, 27)

    @pytest.mark.parametrize("job_size", [0, -1, 2.5, "3"])
    def test_a_bad_job_size(self, job_size):
        with pytest.raises((ValueError, TypeError), match="job_size"):
            kst.collect(node(ghz, JZ, shots=270), job_size=job_size)


class TestCountingARun:
    """`workload` of a `collect` is what the service then receives."""

    SETTINGS = "all", 12, ("XXX", "ZZZ"), "collective", "echo", kst.Echo([0.1, 0.3, 0.5])

    @pytest.mark.parametrize("settings", SETTINGS)
    @pytest.mark.parametrize("job_size", [None, 3])
    def test_circuits_that_run_in_pieces(self, settings, job_size):
        device, service = braket_cloud(3, (1, 700))
        qnode = node(ghz, JZ, device, shots=5000)
        measure = kst.collect(qnode, settings=settings, seed=1, job_size=job_size)
        counted = kst.workload(measure)()
        assert not service.jobs
        shots = measure().shots
        assert counted == kst.Workload(sum(n for n, _ in service.jobs), shots, 0, 0)
        assert (counted.jobs, counted.gradient_jobs) == (len(service.jobs), 0)

    @pytest.mark.parametrize("settings", SETTINGS)
    def test_gates(self, settings):
        device, jobs = ionq_cloud(3)
        measure = kst.collect(node(unitary, JZ, device, shots=2700), settings=settings, seed=1)
        counted = kst.workload(measure)(THETA)
        measure(THETA)
        assert [counted.circuits, counted.gates] == np.sum(jobs, axis=0).tolist()

    @pytest.mark.parametrize("seed", [lambda: 1, lambda: np.random.default_rng(1)])
    def test_it_draws_no_settings_and_writes_no_checkpoint(self, seed, tmp_path):
        qnode = node(ghz, JZ, shots=2700)
        measure = kst.collect(qnode, settings=12, seed=seed(), checkpoint=tmp_path / "run")
        kst.workload(measure)()
        assert not [*tmp_path.iterdir()]
        uncounted = kst.collect(qnode, settings=12, seed=seed())()
        assert np.array_equal(measure().recipes, uncounted.recipes)
