import time

import numpy as np
import pytest

from edgym import InputError
from policies import stored

ARRAYS = {"table": np.arange(6.0).reshape(2, 3).T, "count": np.array(3)}


def test_a_file_reads_back_here_and_in_numpy(tmp_path):
    stored.save(tmp_path / "a.npz", "table", {"about": "Γ"}, ARRAYS)
    found = stored.load(tmp_path / "a.npz")
    assert (found.kind, found.header) == ("table", {"about": "Γ"})
    np.testing.assert_equal(found.arrays, ARRAYS)
    with np.load(tmp_path / "a.npz") as plain:
        np.testing.assert_equal(plain["table"], ARRAYS["table"])
    assert [file.name for file in tmp_path.iterdir()] == ["a.npz"]


def test_equal_contents_give_equal_bytes(tmp_path, monkeypatch):
    stored.save(tmp_path / "a.npz", "table", {"x": 1, "y": 2}, ARRAYS)
    monkeypatch.setattr(time, "time", lambda: 2e9)
    stored.save(tmp_path / "b.npz", "table", {"y": 2, "x": 1}, dict(reversed(ARRAYS.items())))
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()


def test_a_newer_format_is_refused(tmp_path):
    stored.save(tmp_path / "a.npz", "table", {}, ARRAYS, 3)
    with pytest.raises(InputError, match=r"format 3 .* upgrade"):
        stored.load(tmp_path / "a.npz")


def test_damaged_foreign_and_pickled_files_are_refused(tmp_path):
    stored.save(tmp_path / "cut.npz", "table", {}, ARRAYS)
    (tmp_path / "cut.npz").write_bytes((tmp_path / "cut.npz").read_bytes()[:200])
    (tmp_path / "empty.npz").touch()
    np.savez(tmp_path / "foreign.npz", x=np.zeros(2))
    np.savez(tmp_path / "pickled.npz", header=np.array(['{"format": 1}'], dtype=object))
    for file in tmp_path.iterdir():
        with pytest.raises(InputError, match=f"{file.name} is damaged"):
            stored.load(file)
