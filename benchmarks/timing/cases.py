"""Steps and decisions on shipped, congested and large grids, beside another checkout if given."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing.checkout import HERE, Checkout, Workload
from benchmarks.timing.clock import progress, take_turns
from benchmarks.timing.environments import NUM_ENVS
from benchmarks.timing.growth import pglib_file
from benchmarks.timing.tables import Table, speed_up, spread, three_digits
from edgym.arrays import Floats
from edgym.case import STEPS_PER_DAY

SHIPPED = ("ieee14", "ieee118", "rts73")
CONGESTED, CONGESTED_ENVS = ("case118_ieee__api", "case300_ieee__api"), 256
MEDIUM, LARGE = "case300_ieee", "case9241_pegase"
FORECASTING = (
    "la_ed",
    "res_la_ed",
    "ramp_product",
    "rob_sus1",
    "rob_sus2",
    "rob_dus",
    "rob_vol",
    "stochastic",
    "cost_to_go",
)
GAMMA = {"gamma": 1.0}  # for grids that have no tuned options


class Measured(NamedTuple):
    """One workload. The times are (rounds,): seconds of a step or a decision."""

    ours: Floats
    baseline: Floats | None
    cost_difference: float  # relative, of all steps


def steps(rounds: int, baseline: Path | None) -> Table:
    """Single and vector environments on the shipped cases."""
    single = [Workload(case, 1, 1008) for case in SHIPPED]
    vector = [Workload(case, NUM_ENVS, 24) for case in SHIPPED]
    measured = measure("steps", [*single, *vector], rounds, baseline)
    _, ieee118, rts73 = (measured[work] for work in vector)
    note = _ratio("A step of the vector environment on `rts73`", rts73, ieee118)
    return _table("Steps on the shipped cases", measured, note)


def congestion(rounds: int, baseline: Path | None) -> Table:
    """Single and vector environments on grids where most steps need a line repair."""
    files = [str(pglib_file(name)) for name in CONGESTED]
    workloads = [Workload(file, 1, STEPS_PER_DAY) for file in files]
    workloads += [Workload(file, CONGESTED_ENVS, 6) for file in files]
    return _table("Steps on congested grids", measure("congestion", workloads, rounds, baseline))


def decisions(rounds: int, baseline: Path | None) -> Table:
    """`rob_dus` at its tuned options on the shipped cases."""
    workloads = [Workload(case, 0, STEPS_PER_DAY) for case in SHIPPED]
    measured = measure("decisions", workloads, rounds, baseline)
    _, ieee118, rts73 = measured.values()
    note = _ratio("A decision on `rts73`", rts73, ieee118)
    return _table("Decisions of `rob_dus` on the shipped cases", measured, note)


def policies(rounds: int, baseline: Path | None) -> Table:
    """Every policy that forecasts, at its tuned options."""
    sizes = {"ieee14": STEPS_PER_DAY, "rts73": 12}
    workloads = [
        Workload(case, 0, n, policy=name) for case, n in sizes.items() for name in FORECASTING
    ]
    return _table("Decisions of each policy", measure("policies", workloads, rounds, baseline))


def large_grid(rounds: int, baseline: Path | None) -> Table:
    """`rob_dus` and the environment on 9241 buses, beside a decision on 300."""
    medium = Workload(str(pglib_file(MEDIUM)), 0, STEPS_PER_DAY, GAMMA)
    large = Workload(str(pglib_file(LARGE)), 0, 12, GAMMA)
    stepping = Workload(large.case, 1, 36)
    with Checkout(HERE) as ours, Checkout(baseline or HERE) as other:
        progress("large: building the cases")
        first = ours.run(large, 1)
        other.run(medium, 6)
        ours.run(stepping, 12)
        sides = {"later decisions": (ours, large), "a step of the environment": (ours, stepping)}
        sides["medium"] = other, medium
        contenders = {name: side.contender(work) for name, (side, work) in sides.items()}
        seconds = {name: t.seconds for name, t in take_turns("large", contenders, rounds).items()}
    unit = seconds.pop("medium")
    rows = [["the first decision", three_digits(1e3 * first), spread(first / unit, "×")]]
    rows += [[name, spread(1e3 * own), spread(own / unit, "×")] for name, own in seconds.items()]
    whose = "The baseline's" if baseline else "A"
    note = f"`rob_dus:gamma=1`. {whose} decision on `{MEDIUM}` took {spread(1e3 * unit)} ms."
    if ours.peak_mb:
        note += f" The process, which also built the case, peaked at {ours.peak_mb:,.0f} MB."
    header = [f"on `{LARGE}`", "ms", f"in decisions on `{MEDIUM}`"]
    return Table("A large grid", header, rows, note)


def measure(
    title: str, workloads: Sequence[Workload], rounds: int, baseline: Path | None
) -> dict[Workload, Measured]:
    """Each workload here and on the baseline, in turns. A first round is not counted."""
    with ExitStack() as stack:
        ours = stack.enter_context(Checkout(HERE))
        others = [stack.enter_context(Checkout(baseline))] if baseline else []
        sides = [ours, *others]
        turns = [(w, side) for w in workloads for side in sides if side is ours or side.has(w)]
        contenders = {str(i): side.contender(work) for i, (work, side) in enumerate(turns)}
        progress(f"{title}: warming up")
        for work, side in turns:
            side.run(work, work.steps)
        timings = take_turns(title, contenders, rounds).values()
    seconds = {turn: timing.seconds for turn, timing in zip(turns, timings, strict=True)}
    measured = {work: Measured(seconds[work, ours], None, 0.0) for work in workloads}
    for other in others:
        for work, cost in other.costs.items():
            difference = abs(ours.costs[work] - cost) / (abs(cost) or 1.0)
            measured[work] = Measured(seconds[work, ours], seconds[work, other], difference)
    return measured


def _ratio(what: str, measured: Measured, ieee118: Measured) -> str:
    unit, whose = ieee118.ours, "one"
    if ieee118.baseline is not None:
        unit, whose = ieee118.baseline, "the baseline's"
    return f"{what} takes {spread(measured.ours / unit)} times as long as {whose} on `ieee118`."


def _table(title: str, measured: Mapping[Workload, Measured], note: str = "") -> Table:
    are_steps = all(work.num_envs for work in measured)
    header = (
        ["case", "environments", "µs a step"] if are_steps else ["case", "policy", "ms a decision"]
    )
    scale, rows = 1e6 if are_steps else 1e3, []
    if any(each.baseline is not None for each in measured.values()):
        header += ["baseline", "speed-up", "costs differ by"]
    for work, (ours, baseline, difference) in measured.items():
        row = [f"`{Path(work.case).stem.removeprefix('pglib_opf_')}`"]
        row += [str(work.num_envs) if are_steps else f"`{work.policy}`", spread(scale * ours)]
        if baseline is not None:
            row += [spread(scale * baseline), speed_up(ours, baseline), f"{difference:.1g}"]
        rows.append(row + [""] * (len(header) - len(row)))
    return Table(title, header, rows, note)
