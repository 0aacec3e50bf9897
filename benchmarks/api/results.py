"""The results of `evaluate_policy`, and reading them back from a folder."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from benchmarks.analysis.run import Analysis
from benchmarks.api.folder import OutputFolder, read_results, unique, with_paths
from benchmarks.api.reporting import Scored, write_report
from benchmarks.api.scored_case import find_case, given_case
from benchmarks.reports import formatting, markup
from benchmarks.scoring.comparison import compare
from benchmarks.scoring.intervals import cost_interval
from benchmarks.scoring.metrics import run_metrics
from benchmarks.scoring.result import Summary, name_of
from benchmarks.scoring.trace import Trace, read_csv
from edgym import Case
from edgym.conditions import Conditions
from edgym.errors import InputError, unknown
from edgym.files import sha256

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PolicyResult:
    """How one policy did. `summary` is the dict that `evaluate --json` prints for it.

    `flows`, `prices`, `settlement` and `reliability` need the case that was scored. For results
    from a folder it is found by its name, as for `Results.report`, or given once as `case`.
    """

    def __init__(
        self, summary: Summary, episodes: Sequence[Trace], case: Case | None = None
    ) -> None:
        self.summary, self._episodes, self._case = dict(summary), episodes, case
        self._analysed: Analysis | None = None

    @cached_property
    def trace(self) -> pd.DataFrame:
        """A row a step, with the columns of the trace's CSV file: MW, MWh and dollars."""
        return Trace.joined(self._episodes).frame()

    def plot(self) -> "Figure":
        """The hours around the policy's worst one, as `save` draws them."""
        from benchmarks.reports import plots

        return plots.worst_hours_of(self.summary, Trace.joined(self._episodes), self._pictured())

    def flows(
        self, without: int | None = None, *, case: str | Path | Case | None = None
    ) -> pd.DataFrame:
        """MW by time and line, positive from `from_bus`. A line is its row in lines.csv, from 1.

        `without` is such a number: the flows if that line were lost, at the same dispatch.
        """
        return self._analysis(case).flows(without)

    def prices(self, *, case: str | Path | Case | None = None) -> pd.DataFrame:
        """$/MWh by time and bus: the duals of the cheapest dispatch of each step on its own.

        That dispatch starts from the policy's previous state, and keeps its commitment and its
        batteries' output.
        """
        return self._analysis(case).prices()

    def settlement(self, *, case: str | Path | Case | None = None) -> pd.DataFrame:
        """Sums over the run at `prices`, by `kind` and `name`: assets, loads and congestion rent.

        The columns are `bus`, `energy_mwh`, `revenue`, `cost`, `profit` and `make_whole` in
        dollars, and `co2_t`. Loads have negative energy and revenue.
        """
        return self._analysis(case).settlement()

    def reliability(self, *, case: str | Path | Case | None = None) -> pd.Series:
        """Loss of load, unserved energy, and how often one line's loss would overload another.

        Lines whose loss would split the grid are left out, and named in `splitting_lines`.
        """
        return self._analysis(case).reliability()

    def _pictured(self) -> Case | None:
        """The case, if a picture needs it for the units' names and outages, and it is found."""
        if self._case is None and "online" in self._episodes[0].arrays():
            with suppress(InputError):
                self._case = find_case(self.summary)
        return self._case

    def _analysis(self, given: str | Path | Case | None) -> Analysis:
        """It is kept, and with it the prices."""
        case = self._case if given is None else given_case(self.summary, given)
        self._case = case = find_case(self.summary) if case is None else case
        if self._analysed is None or self._analysed.case is not case:
            self._analysed = Analysis(self.summary, self._episodes, case)
        return self._analysed

    def __repr__(self) -> str:
        return formatting.report([self.summary])


class Results(Mapping[str, PolicyResult]):
    """Each policy's result by its name. It prints as a table, and shows as one in a notebook."""

    def __init__(self, results: Iterable[PolicyResult]) -> None:
        self._results: dict[str, PolicyResult] = {}
        for result in results:
            self._results[unique(name_of(result.summary), self._results, " ({})")] = result

    def __getitem__(self, name: str) -> PolicyResult:
        if name not in self._results:
            raise KeyError(str(unknown("policy", str(name), self._results)))
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each policy, by name. The columns are the keys of `evaluate --json`."""
        return summary_frame(self._summaries(), list(self))

    def plot(self) -> "Figure":
        """A Matplotlib figure of each policy's mean cost, and of its cost over the scored days."""
        from benchmarks.reports import plots

        costs = [Trace.joined(result._episodes).cost for result in self.values()]
        return plots.comparison(self._summaries(), costs)

    def to_latex(self) -> str:
        """The printed table as a `tabular` for the package booktabs. Names stay text."""
        return markup.latex_table(formatting.table_cells(self._summaries()))

    def to_markdown(self) -> str:
        """The printed table in Markdown. Names stay text."""
        return markup.markdown_table(formatting.table_cells(self._summaries()))

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write the folder that `evaluate --out` writes. `load_results` reads it back."""
        with OutputFolder(folder, list(self), overwrite) as output:
            output.refuse_other_episodes([])
            traces, cases = zip(*((r._episodes, r._pictured()) for r in self.values()), strict=True)
            output.write(self._summaries(), traces, cases)
            output.publish()

    def report(
        self, path: str | Path | None = None, *, case: str | Path | Case | None = None
    ) -> Path:
        """Write the interactive report, as `edgym report` does. It needs the extra `report`.

        Args:
            path: An HTML file, or a folder for `report.html`. By default it is the folder that the
                results were read from or scored into, or else the working folder.
            case: The case that was scored, for its flows and prices. A shipped case is found
                without it, and so is a folder of the case's name in the working folder.

        Returns:
            The file's path. An earlier report there is replaced, but no other file.
        """
        scored = {name: Scored(r.summary, r._episodes, r._analysis) for name, r in self.items()}
        return write_report(scored, path, case)

    def __repr__(self) -> str:
        return formatting.report(self._summaries())

    def _repr_html_(self) -> str:
        return formatting.html_report(self._summaries())

    def _summaries(self) -> list[dict[str, Any]]:
        return [result.summary for result in self.values()]


def load_results(folder: str | Path) -> Results:
    """The results in a folder that `Results.save` or `evaluate --out` wrote, of any version."""
    folder, results = Path(folder).expanduser(), []
    for summary in read_results(folder):
        if missing := {"trace", "picture", *formatting.KEYS} - summary.keys():
            raise InputError(f"a result in {folder} has no {min(missing)}: score the policy again")
        summary = with_paths(summary, folder)
        episodes = read_csv(trace := Path(summary["trace"]))
        if sha256(trace) != summary.get("trace_sha256"):
            raise InputError(f"{trace} has changed since it was written: restore it")
        ran = {"episodes": [int(each.episode[0]) for each in episodes], **Conditions()._asdict()}
        summary |= {key: value for key, value in ran.items() if key not in summary}
        results.append(PolicyResult(summary, episodes))
    for result in results:
        if "operating_cost_std" not in result.summary:
            result.summary = _migrated(result, results)
    return Results(results)


def _migrated(result: PolicyResult, others: Sequence[PolicyResult]) -> dict[str, Any]:
    """The summary of an earlier release, with the metrics that it lacks and today's intervals."""
    stored, weekly = result.summary, result.summary["weekly_cost"]
    summary = stored | {k: v for k, v in run_metrics(result._episodes).items() if k not in stored}
    interval = cost_interval(weekly)
    summary["cost_interval"] = interval and [interval.low, interval.high]
    reference = stored.get("difference", {}).get("from")
    for other in (each.summary for each in others if each is not result):
        if name_of(other) == reference and len(other["weekly_cost"]) == len(weekly):
            paired = compare(weekly, other["weekly_cost"], stored["bound"] != other["bound"])
            return summary | {"difference": {"from": reference, **paired.as_json()}}
    return summary


def summary_frame(summaries: Sequence[Summary], names: Sequence[str]) -> pd.DataFrame:
    """Summaries as rows, with these names as the index."""
    rows = [{key: value for key, value in row.items() if key != "name"} for row in summaries]
    return pd.DataFrame(copy.deepcopy(rows), index=pd.Index(names, name="name"))
