"""An object's hash changes with whatever can change its decisions, and with nothing else."""

import pytest

from benchmarks.execution.snapshot import Snapshot

CELL = """
import enum, dataclasses, numpy as np

LIMIT = 1

class Mode(enum.Enum):
    ON = 2

def helper(x, by=3):
    return x + by + LIMIT

def scaler(factor):
    return lambda x: factor * x

@dataclasses.dataclass
class Mine:
    risk: float = 4
    LEVEL = 5

    def act(self, observation):
        return helper(observation) - 6 if Mode.ON else max(observation, {"a", "b"})

mine = Mine()
mine.scale, mine.weights, mine.me = scaler(7), np.full(9, 8.0), mine
"""


def digest(cell, name="cell"):
    namespace = {"__name__": "__main__"}
    exec(compile(cell, name, "exec"), namespace)
    return Snapshot.of(namespace["mine"], "mine", travels=True).digest


def test_the_same_cell_gives_the_same_hash():
    assert digest(CELL) == digest("# a comment\n" + CELL, "another cell")


@pytest.mark.parametrize("old", [*"12345678", "max"])
def test_any_change_gives_another_hash(old):
    assert digest(CELL) != digest(CELL.replace(old, "min" if old == "max" else "0"))


def test_a_torch_module_is_hashed_by_its_weights():
    pytest.importorskip("torch")
    cell = "import torch; torch.manual_seed({}); mine = torch.nn.Linear(3, 2)"
    assert digest(cell.format(0)) == digest(cell.format(0)) != digest(cell.format(1))
