import pytest


@pytest.fixture
def write(tmp_path):
    """Write a small file, in which a | ends a line."""

    def write(text, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes((text.replace("|", "\n") + "\n").encode(encoding))
        return path

    return write
