"""`tune_policy`: score combinations of a policy's options on the validation split."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.api.evaluation import Paths, paths
from benchmarks.api.folder import unique
from benchmarks.api.results import summary_frame
from benchmarks.api.search import Setting, search
from benchmarks.execution.loading import check_options, makes_a_policy
from benchmarks.execution.relay import warning_once
from benchmarks.execution.specs import format_value, is_object, parse_spec, policy_text
from benchmarks.execution.workers import TIME_LIMIT
from benchmarks.reports.formatting import heading, risk_measure
from benchmarks.scoring.plan import check_whole, describe_all, listed_episodes, make_plans
from benchmarks.scoring.result import Run, name_of
from benchmarks.scoring.runner import check_limits, keeping_workers, local_runner
from benchmarks.scoring.shifts import Shifted, score_shifted
from edgym import Case, InputError
from edgym.case import STEPS_PER_WEEK
from edgym.files import slug, write_json
from policies.options import Sweep

SPLIT = "validation"
MAX_SETTINGS = 2000
PICTURED = 8  # of a search's settings, the best


@dataclass(frozen=True, eq=False)
class Tuning:
    """One policy's settings, and a summary of each, whose key `best` marks the lowest mean cost."""

    policy: Any
    sweep: Sweep
    settings: list[dict[str, Any]]
    summaries: list[dict[str, Any]]


def tune_policy(
    policy: Any,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    case: str | Path | Case = "ieee14",
    *,
    trials: int | None = None,
    weeks: int | None = None,
    episodes: Iterable[int] | None = None,
    ramp_scale: float = 1.0,
    wind_scale: float = 1.0,
    load_scale: float = 1.0,
    wind_shift: int = 0,
    wind_shifts: int = 1,
    episode_steps: int = STEPS_PER_WEEK,
    seed: int = 0,
    include: Paths = (),
    wrap: Any = None,
    workers: int | None = None,
    cluster: str | None = None,
    time_limit: float | None = TIME_LIMIT,
    out: str | Path | None = None,
) -> pd.DataFrame:
    """Score every combination of a policy's options on the validation split, or search them.

    Args:
        policy: A spec, or a class or function that takes the options as keywords, or a dataclass
            instance. Options that a spec or a `functools.partial` sets are held fixed.
        sweep: The values of each option, as in `{"gamma": [0.3, 0.5]}`; by default the `SWEEP` of
            the policy's class.
        trials: Score only this many combinations, which Optuna chooses from the costs so far.
            It needs the extra `search`. `seed` fixes the choice, on any number of workers.
        wind_shifts: Average over so many values of `wind_shift`: 0, 1, −1, 2 and so on.
        out: A folder for the picture, the summaries and the finished episodes, which later
            sweeps reuse. By default nothing is written.

    The other arguments are those of `evaluate_policy`.

    Returns:
        A row for each setting, named like a spec. The columns are the swept options, the keys of
        `evaluate --json`, and `best`. An option with a key's name gets the prefix `option_`.
    """
    base = Run("", case, SPLIT, weeks, ramp_scale, episode_steps, seed, paths(include), wrap)
    base = replace(base, wind_scale=wind_scale, load_scale=load_scale, wind_shift=wind_shift)
    base = replace(base, episodes=listed_episodes(episodes))
    pool: dict[str, Any] = {"workers": workers, "cluster": cluster, "time_limit": time_limit}
    folder = None if out is None else Path(out).expanduser()
    values = {} if sweep is None else sweep
    (tuning,) = tune_all([policy], values, base, folder, trials, wind_shifts, **pool)
    if folder:
        write_tunings(folder, [tuning])
    table = summary_frame(tuning.summaries, list(map(name_of, tuning.summaries)))
    for place, option in enumerate(tuning.sweep):
        column = [setting[option] for setting in tuning.settings]
        table.insert(place, f"option_{option}" if option in table else option, column)
    return table


@warning_once()
def tune_all(
    policies: Sequence[Any],
    sweep: Mapping[str, Iterable[Any]],
    base: Run,
    folder: Path | None,
    trials: int | None = None,
    wind_shifts: int = 1,
    **pool: Any,
) -> list[Tuning]:
    """Sweep each policy, or search `trials` of its settings. `base` says what they run on."""
    check_limits(pool["workers"], pool["time_limit"])
    if not isinstance(sweep, Mapping):
        raise InputError(f"the sweep must map each option to its values, not be {sweep!r:.60}")
    if trials is not None:
        trials = check_whole("the number of trials", trials, 1)
        if trials > MAX_SETTINGS:
            raise InputError(f"a search takes at most {MAX_SETTINGS} trials, not {trials}")
    for name, values in sweep.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"the sweep must give {name} a list of values, not {values!r}")
    given = {name: tuple(values) for name, values in sweep.items()}
    sweeps = [given] * len(policies) if given else _own_sweeps(policies, base, pool)
    pool |= {"store": folder and folder / "episodes", "wind_shifts": wind_shifts}
    pairs = list(zip(policies, sweeps, strict=True))
    if trials is not None:
        return [_searched(policy, values, trials, base, pool) for policy, values in pairs]
    settings = list(map(_combinations, sweeps))
    runs = [run for pair in zip(policies, settings, strict=True) for run in _runs(*pair, base)]
    scored = iter(score_shifted(runs, **pool))  # all on one pool of workers
    return [
        _tuning(policy, values, group, list(itertools.islice(scored, len(group))))
        for (policy, values), group in zip(pairs, settings, strict=True)
    ]


def _searched(policy: Any, sweep: Sweep, trials: int, base: Run, pool: Mapping[str, Any]) -> Tuning:
    settings, results = list[Setting](), list[Shifted]()

    def costs(proposed: list[Setting]) -> list[float]:
        settings.extend(proposed)
        results.extend(score_shifted(_runs(policy, settings, base)[-len(proposed) :], **pool))
        return [result.cost_mean for result in results[-len(proposed) :]]

    if trials >= _size(sweep):
        costs(_combinations(sweep))
    else:
        with keeping_workers():
            search(sweep, trials, check_whole("the seed", base.seed, 0), costs)
    return _tuning(policy, sweep, settings, results)


def _runs(policy: Any, settings: Sequence[Setting], base: Run) -> list[Run]:
    runs: dict[str, Run] = {}
    for setting in settings:
        name = unique(_name(policy, setting), runs, " ({})")  # objects of one class read the same
        runs[name] = replace(base, policy=_with_options(policy, setting), name=name)
    return list(runs.values())


def _tuning(policy: Any, sweep: Sweep, settings: list[Setting], results: list[Shifted]) -> Tuning:
    best = min(results, key=lambda result: result.cost_mean)
    summaries = [result.summary(best) | {"best": result is best} for result in results]
    return Tuning(policy, sweep, settings, summaries)


def _size(sweep: Sweep) -> int:
    return math.prod(map(len, sweep.values()))


def write_tunings(folder: Path, tunings: Sequence[Tuning]) -> tuple[Path, Path]:
    """Write a picture and the summaries under a new number. Returns their paths."""
    from benchmarks.reports import plots

    series: dict[str, list[plots.Point]] = {}
    for tuning in tunings:
        if len(tuning.settings) < _size(tuning.sweep):  # a search has no lines to draw
            ranked = sorted(tuning.summaries, key=lambda summary: summary["cost_mean"])
            for each in ranked[:PICTURED]:
                point = (each["cost_mean"], each["operating_cost_std"], "")
                series[Path(name_of(each)).name] = [point]
            continue
        along = max(tuning.sweep, key=lambda name: len(tuning.sweep[name]))
        for setting, summary in zip(tuning.settings, tuning.summaries, strict=True):
            others = {name: value for name, value in setting.items() if name != along}
            point = (
                summary["cost_mean"],
                summary["operating_cost_std"],
                format_value(setting[along]),
            )
            name = Path(_name(tuning.policy, others)).name
            series.setdefault(f"{name}, by {along}", []).append(point)
    summaries = [summary for tuning in tunings for summary in tuning.summaries]
    stem = slug("-".join([summaries[0]["case"], *(_short_name(t.policy) for t in tunings)]))
    for number in itertools.count(1):
        data, picture = (folder / f"{stem}-{number}{end}" for end in (".json", ".png"))
        if not picture.exists():
            with suppress(FileExistsError):
                data.touch(exist_ok=False)  # so that a sweep that ends beside ours takes the next
                break
    write_json(data, {"format": summaries[0]["format"], "results": summaries})
    plots.save(
        plots.mean_against_std(series, heading(summaries[0]), risk_measure(summaries[0])), picture
    )
    return picture, data


def _combinations(sweep: Sweep) -> list[dict[str, Any]]:
    if not 1 <= (count := _size(sweep)) <= MAX_SETTINGS:
        advice = ", or a search with --trials N, or trials=" if count else ""
        raise InputError(
            f"the sweep has {count:,} settings: it needs from 1 to {MAX_SETTINGS}{advice}"
        )
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]


def _own_sweeps(policies: Sequence[Any], base: Run, pool: Mapping[str, Any]) -> list[Sweep]:
    """Each policy's `SWEEP`, without the options that are held fixed."""
    workers = int(pool["workers"] != 0)
    plans = make_plans([replace(base, policy=policy) for policy in policies], workers > 0)
    with local_runner(workers, pool["time_limit"]) as run:
        describe_all(plans, run)
    sweeps = []
    for policy, plan in zip(policies, plans, strict=True):
        fixed = getattr(policy, "keywords", plan.source.spec.options)
        sweeps.append({k: v for k, v in plan.description.sweep.items() if k not in fixed})
        if not sweeps[-1] or not all(sweeps[-1].values()):
            options = ", ".join(plan.description.options) or "none"
            raise InputError(
                f"{plan.run.policy} leaves nothing to sweep: add --sweep NAME=A,B,C, or sweep= "
                f"(its options: {options})"
            )
    return sweeps


def _with_options(policy: Any, options: Mapping[str, Any]) -> Any:
    """The policy at one setting, in a form that a `Run` takes."""
    spec = parse_spec(str(policy)) if isinstance(policy, str | PathLike) else None
    if both := options.keys() & (spec.options if spec else getattr(policy, "keywords", {})):
        raise InputError(
            f"{min(both)} is both set in {policy_text(policy)} and swept: leave one out"
        )
    if spec and spec.kind == "agent":
        raise InputError(f"{spec} is a trained agent, which has no options to sweep")
    if spec:
        spec = spec.with_options(options)
        return spec if any(map(is_object, options.values())) else str(spec)
    if makes_a_policy(policy):
        check_options(policy, options)
        return partial(policy, **options)
    if not is_dataclass(policy):
        raise InputError(
            f"the options of a {policy_text(policy)} object can't be changed: give its class, or "
            "a function that takes the options and makes it"
        )
    check_options(type(policy), {**{f.name: None for f in fields(policy) if f.init}, **options})
    return replace(policy, **options)  # type: ignore[type-var]


def _name(policy: Any, options: Mapping[str, Any]) -> str:
    if isinstance(policy, str | PathLike):
        return str(_with_options(policy, options))
    make: Any = policy if makes_a_policy(policy) else type(policy)
    return policy_text(partial(make, **options))


def _short_name(policy: Any) -> str:
    if not isinstance(policy, str | PathLike):
        return policy_text(policy).partition(":")[0]
    spec = parse_spec(str(policy))
    return spec.name or Path(spec.target).stem
