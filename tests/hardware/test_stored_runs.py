"""Checkpoints from before a run was one template resume, and say what their shots are worth."""

import contextlib
import shutil
from pathlib import Path

import pytest
from hardware.stored_runs import RUNS, measure

import pennylane_kst as kst

DOUBTS = {
    "ibm": "compiled each circuit by itself",
    "aer_echo": "compiled each circuit by itself",
    "noisy_echo": "let noise act on its barriers",
}


@pytest.mark.parametrize("name", RUNS)
def test_it_resumes(name, tmp_path):
    path = shutil.copy(Path(__file__).with_name(f"checkpoint_v1_{name}.kst"), tmp_path)
    doubt = DOUBTS.get(name)
    with pytest.warns(kst.ShadowWarning, match=doubt) if doubt else contextlib.nullcontext():
        assert measure(name, path).shots == 360
    assert measure(name, path).shots == 360
