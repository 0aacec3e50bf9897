"""What happened at every step of a run, and its form as a table and a gzipped CSV."""

import gzip
import io
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from edgym import Case, Grid, InputError
from edgym.arrays import Bools, Floats, Ints
from edgym.physics import is_penalty_step

if TYPE_CHECKING:  # workers make traces, and start sooner without it
    import pandas as pd

VIOLATIONS = ("shortfall", "surplus", "overload")


class Trace:
    """Arrays with one row a step, in MW and dollars. `trace[a:b]` is a window of it.

    Where the case has them, there are also `solar` (steps, plants), `battery` and `stored` (steps,
    batteries; MWh after the step), `solar_available` and `storage_cost`. Where units can be
    offline, there are `online` (steps, units; 1 if it ran in the step) and `start_cost`, and where
    any is committable, `commit` (steps, units; the orders as they took effect).
    """

    time: NDArray[np.datetime64]  # UTC
    episode: Ints  # from 0, as in the environment's `reset`
    thermal: Floats  # (steps, units), as applied
    wind: Floats  # (steps, farms), as applied
    demand: Floats
    wind_available: Floats
    shortfall: Floats
    surplus: Floats
    overload: Floats
    fuel_cost: Floats
    penalty_cost: Floats

    def __init__(self, **arrays: NDArray[Any]) -> None:
        vars(self).update(arrays)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Trace":
        return Trace(**{name: array[rows] for name, array in vars(self).items()})

    def __repr__(self) -> str:
        return f"Trace({len(self)} steps of {', '.join(vars(self))})"

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Every array by its name, in the order of the CSV's columns."""
        return dict(vars(self))

    @property
    def cost(self) -> Floats:
        """(steps,): dollars."""
        first, *others = (array for name, array in vars(self).items() if name.endswith("_cost"))
        return sum(others, first)

    @property
    def renewables(self) -> list[str]:
        """The kinds whose available power is given: `wind`, and `solar` if the case has it."""
        return [name.removesuffix("_available") for name in vars(self) if "_available" in name]

    @property
    def penalised(self) -> Bools:
        """(steps,): whether the step has a violation."""
        return is_penalty_step(self.shortfall, self.surplus, self.overload)

    @classmethod
    def joined(cls, traces: Sequence["Trace"]) -> "Trace":
        """One trace after another, in a new copy."""
        names = vars(traces[0])
        return cls(**{name: np.concatenate([vars(t)[name] for t in traces]) for name in names})

    @classmethod
    def of(
        cls, case: Case, episode: int, first: int, infos: Sequence[Mapping[str, Any]]
    ) -> "Trace":
        """From the environment's `info` of each step, beginning at the case's step `first`."""
        grid, rows = case.grid, np.arange(first, first + len(infos))
        available = case.available_at(rows)

        def gathered(keys: Iterable[str]) -> dict[str, Floats]:
            return {key: np.array([info[key] for info in infos]) for key in keys}

        return cls(
            time=case.time(rows),
            episode=np.full(len(infos), episode),
            **gathered(grid.recorded),
            demand=case.demand[rows].sum(axis=1),
            **{
                f"{r.key}_available": available[r.available_key].sum(axis=1)
                for r in grid.renewables
            },
            **gathered(outcome_keys(grid)),
        )

    def columns(self) -> dict[str, NDArray[Any]]:
        """The CSV's columns. An array with a column for each asset gives `thermal_1` and so on."""
        columns = {}
        for name, array in vars(self).items():
            if array.ndim == 1:
                columns[name] = array
            else:
                columns |= {f"{name}_{i}": column for i, column in enumerate(array.T, 1)}
        return columns

    def frame(self) -> "pd.DataFrame":
        """The CSV's columns as a new DataFrame, with times in UTC."""
        import pandas as pd

        time = pd.to_datetime(self.time.astype("datetime64[ns]"), utc=True)
        return pd.DataFrame(self.columns() | {"time": time})


def outcome_keys(grid: Grid) -> list[str]:
    """A trace's last columns: the violations in MW, and the parts of the cost in dollars."""
    return [*VIOLATIONS, *grid.cost_keys]


def format_of(grid: Grid) -> int:
    """Of results and kept episodes: the lowest that has the columns of this grid's trace."""
    if grid.units.has_status:
        return 3
    return 1 if grid.recorded == ("thermal", "wind") else 2


def write_csv(file: IO[bytes], parts: Iterable[Trace]) -> None:
    """Write the parts in turn, at full precision. Equal traces give equal bytes."""
    packed = gzip.GzipFile(filename="", mode="wb", fileobj=file, compresslevel=3, mtime=0)
    with io.TextIOWrapper(packed, encoding="ascii", newline="") as text:
        for index, trace in enumerate(parts):
            columns = trace.columns()
            if index == 0:
                text.write(",".join(columns) + "\n")
            numbers = np.column_stack(list(columns.values())[2:]).tolist()
            times = np.datetime_as_string(trace.time, unit="s", timezone="UTC")
            text.writelines(
                f"{time},{episode},{','.join(map(repr, row))}\n"
                for time, episode, row in zip(times, trace.episode, numbers, strict=True)
            )


def read_exactly(path: Path | IO[bytes]) -> "pd.DataFrame":
    """A CSV file, with every number to its last digit."""
    import pandas as pd

    if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1):  # it deprecates the argument
        return pd.read_csv(path)
    return pd.read_csv(path, float_precision="round_trip")


def read_csv(path: Path) -> list[Trace]:
    """The episodes in a file that `write_csv` wrote, with exactly the numbers that it was given."""
    import pandas as pd

    try:
        table = read_exactly(path)
        time = pd.to_datetime(table.pop("time"), utc=True).dt.tz_localize(None)
        arrays = {
            "time": time.to_numpy("datetime64[m]"),
            "episode": table.pop("episode").to_numpy(),
        }
        for name in dict.fromkeys(re.sub(r"_\d+$", "", column) for column in table):
            part = table[name] if name in table else table.filter(regex=rf"^{name}_\d+$")
            arrays[name] = np.ascontiguousarray(part, dtype=float)
    except (OSError, EOFError, KeyError, ValueError, zlib.error) as error:
        raise InputError(f"{path} is missing or damaged: score the policy again") from error
    whole = Trace(**arrays)
    return [whole[whole.episode == number] for number in np.unique(whole.episode)]


def stamp(time: np.datetime64) -> str:
    """A time as messages give it."""
    return f"{np.datetime_as_string(time, unit='m').replace('T', ' ')} UTC"
