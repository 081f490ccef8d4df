import pytest
from data.formats.samples import read

from pennylane_kst._data.formats import source, text
from pennylane_kst._data.formats.tables import reader, settings


@pytest.fixture
def load(tmp_path):
    """Read text or bytes from a file whose name gives no hint of its format."""

    def load(content, **options):
        path = tmp_path / "run.dat"
        path.unlink(missing_ok=True)  # Overwriting would wait for the disk.
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return load


@pytest.fixture(params=["whole", "in tiny chunks"])
def _any_chunking(request, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(source, "CHUNK_BYTES", 100)
        monkeypatch.setattr(reader, "BLOCK_ROWS", 3)
        monkeypatch.setattr(settings, "KEPT_BYTES", 0)
        monkeypatch.setattr(text, "BLOCK", 37)
