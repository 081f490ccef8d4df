import io
import itertools
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from pennylane_kst._data.formats.saved import archive

META = {"note": "ρ", "wires": [0, "a"]}
ARRAYS = {"sums": np.arange(24.0).reshape(2, 3, 4).T, "none": np.ones((0, 2)), "one": np.array(7)}


@pytest.fixture
def path(tmp_path):
    archive.write(tmp_path / "state", "checkpoint", META, ARRAYS)
    return tmp_path / "state"


def rewrite(path, member, change, **options):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    members[member] = change(members[member])
    with zipfile.ZipFile(path, "w", **options) as new:
        for name, content in members.items():
            new.writestr(name, content)


def test_what_is_written_is_read(path):
    meta, arrays = archive.read(path, "checkpoint")
    assert meta == META
    np.testing.assert_equal(arrays, ARRAYS)
    assert arrays["one"].shape == ()
    assert arrays["sums"].flags.writeable
    assert archive.kind_of(path) == "checkpoint"
    assert [file.name for file in path.parent.iterdir()] == ["state"]


def test_numpy_alone_opens_it(path):
    with np.load(path, allow_pickle=False) as stored:
        np.testing.assert_array_equal(stored["sums"], ARRAYS["sums"])
        assert json.loads(stored["header.json"]) == {
            "format": "pennylane-kst",
            "version": 1,
            "kind": "checkpoint",
            "arrays": ["sums", "none", "one"],
            "meta": META,
        }


def test_another_kind_is_refused_with_its_reader(path):
    with pytest.raises(ValueError, match=r"state: .*a checkpoint.*kst\.collect.*not batch shadows"):
        archive.read(path, "batch_shadows")


def test_a_newer_version_is_refused(path):
    rewrite(path, "header.json", lambda _: '{"format": "pennylane-kst", "version": 2}')
    with pytest.raises(ValueError, match=r"state: .*version 2, which is newer.*upgrade"):
        archive.read(path, "checkpoint")


def test_every_truncation_is_refused(path):
    for size in reversed(range(path.stat().st_size)):
        os.truncate(path, size)
        with pytest.raises(ValueError, match=r"state: .*truncated"):
            archive.read(path, "checkpoint")


def test_no_changed_byte_changes_what_is_read(path):
    whole, refusals = path.read_bytes(), []
    # The file is changed in place, since writing it anew takes most file systems far longer.
    with path.open("r+b", buffering=0) as file:
        for position, flip in itertools.product(range(len(whole)), (0x01, 0xFF)):
            damaged = bytearray(whole)
            damaged[position] ^= flip
            file.seek(0)
            file.write(damaged)
            try:
                np.testing.assert_equal(archive.read(path, "checkpoint"), (META, ARRAYS))
            except ValueError as error:
                refusals.append(str(error))
    assert len(refusals) > len(whole)
    assert all("state: " in message and "corrupt" in message for message in refusals)


def test_a_header_that_claims_a_huge_array_takes_no_memory(path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**9)}
    np.lib.format.write_array_header_1_0(header, claim)
    rewrite(path, "sums.npy", lambda _: header.getvalue())
    with pytest.raises(ValueError, match=r"claims the shape \(1000000, 1000000000\)"):
        archive.read(path, "checkpoint")


def test_compressed_members_are_not_inflated(path):
    rewrite(path, "sums.npy", bytes, compression=zipfile.ZIP_DEFLATED)
    with pytest.raises(ValueError, match="compressed"):
        archive.read(path, "checkpoint")


def test_a_failed_save_leaves_the_old_file_and_nothing_else(path):
    before = path.read_bytes()
    with pytest.raises(ValueError, match="allow_pickle"):
        archive.write(path, "checkpoint", {}, {"fine": np.ones(9), "not": np.array([None])})
    assert path.read_bytes() == before
    assert [*path.parent.iterdir()] == [path]


def test_a_kill_during_a_save_leaves_the_old_file(path):
    script = """
import sys, numpy as np
from pennylane_kst._data.formats.saved import archive

class Stalls:
    def __array__(self, *args, **options):
        print("half written", flush=True)
        sys.stdin.read()

archive.write(sys.argv[1], "checkpoint", {}, {"first": np.ones(10**5), "second": Stalls()})
"""
    before, pipe = path.read_bytes(), subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", script, path], stdin=pipe, stdout=pipe) as saver:
        assert saver.stdout.readline().strip() == b"half written"
        saver.kill()
    assert path.read_bytes() == before
    (draft,) = path.parent.glob(".state.*.tmp")
    assert draft.stat().st_size > 10**5


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links and modes")
def test_saving_over_a_file_keeps_its_links_and_permissions(path):
    path.chmod(0o640)
    (link := path.with_name("link")).symlink_to(path)
    archive.write(link, "checkpoint", {"new": 1}, {})
    assert link.is_symlink()
    assert archive.read(path, "checkpoint") == ({"new": 1}, {})
    assert path.stat().st_mode & 0o777 == 0o640


def test_a_bad_destination_is_named(tmp_path):
    with pytest.raises(ValueError, match="is a folder"):
        archive.write(tmp_path, "checkpoint", {}, {})
    with pytest.raises(FileNotFoundError, match="state: its folder does not exist"):
        archive.write(tmp_path / "missing" / "state", "checkpoint", {}, {})


def test_wire_labels_come_back_as_they_were():
    wires = (0, "0", "ψ\n", ("row", (1, 2)), (), np.int64(-5))
    assert archive.decode_wires(json.loads(json.dumps(archive.encode_wires(wires)))) == wires


@pytest.mark.parametrize("label", [0.5, None, True, frozenset(), (0, 1.5)])
def test_other_labels_are_refused_on_saving(label):
    with pytest.raises(TypeError, match="integers, strings or tuples"):
        archive.encode_wires([label])


@pytest.mark.parametrize("labels", [None, "ab", [], [0, 0], [{}], [1.5]])
def test_damaged_labels_are_refused(labels):
    with pytest.raises(ValueError, match="corrupt"):
        archive.decode_wires(labels)
