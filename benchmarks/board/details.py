"""A case's own page of the leaderboard: risk, time, paired differences and settings."""

from collections.abc import Sequence

from benchmarks.board import cells
from benchmarks.board.entry import BOUND, Boards, Entry, ranked_of
from benchmarks.execution.specs import format_options
from benchmarks.reports.formatting import dollars, markdown, milliseconds, span
from benchmarks.scoring.comparison import compare
from benchmarks.scoring.intervals import cost_interval
from policies.stored import training_case

BASELINE = "la_ed"
REFERENCES = ("rob_dus", "ppo")  # the paper's policy and the usual agent
_COSTS = """- The **interval** is wide because weeks differ. Paired differences are much tighter.
- **≈** marks a policy whose paired difference from the one above has zero in its interval.
- **Std** is the standard deviation of a step's operating cost, which leaves out the storage cost.
- **Gap closed** is the share of the way from `la_ed` to `clairvoyant`.
- **Rerun:** the code is in this repository, and passed the audit. **Replayed:** the costs are
  recomputed from a submitted trace, which can't prove that the policy did not see the future."""
_RISK = """The **tail** is the mean operating cost in the worst 1% of steps. **Curtailed** is the
unused share of wind and sun together. Times are CPU time on one core, refits included. **†** is
self-reported."""
_PAIRED = """Each policy's mean cost minus the other's, with its 95% interval, and the weeks in
which it was the cheaper. A week that **decides** outweighs the others, and the comparison comes out
differently without it."""


def case_page(case: str, boards: Boards) -> list[str]:
    """The blocks of Markdown that follow the heading."""
    entries, ranked = boards[case], ranked_of(boards[case])
    shown = with_risk(entries)
    missing = (
        "A dash for std or tail marks an entry that holds no operating cost. `edgym leaderboard "
        f"rebuild --case {case}` fills in those of the shipped policies, and `add` the others."
    )
    return [
        _main_table(entries, ranked),
        *proven_bound(entries),
        _COSTS,
        *[missing] * (len(shown) < len(entries)),
        *[f"![Mean cost against its standard deviation]({case}.png)"] * bool(shown),
        *_transfer(case, boards),
        *("## Risk and time", _RISK, _risk_table(entries)),
        *("## Paired differences", _PAIRED, _paired_table(ranked)),
        *("## Options, seeds and training", _settings_table(ranked)),
    ]


def proven_bound(entries: Sequence[Entry]) -> list[str]:
    """A sentence, on a case where `clairvoyant` is not proven to be the best."""
    return [
        f"Here `clairvoyant` is a rolling plan that costs {dollars(entry.metrics['cost_mean'])}. "
        f"It is proven that no policy can cost less than {dollars(entry.lower_bound)}."
        for entry in entries
        if entry.lower_bound is not None
    ]


def with_risk(entries: Sequence[Entry]) -> list[Entry]:
    """Those that hold the std of their operating cost."""
    return [entry for entry in entries if "operating_cost_std" in entry.metrics]


def _risk(entry: Entry, measure: str) -> str:
    value = entry.metrics.get(f"operating_cost_{measure}")
    return "-" if value is None else dollars(value)


def _transfer(case: str, boards: Boards) -> list[str]:
    """On a case that has no tuning or training of its own: the ranks here and there."""
    if (home := training_case(case)) == case:
        return []
    here, there = ([entry.name for entry in ranked_of(boards[each])] for each in (case, home))
    here, there = [n for n in here if n in there], [n for n in there if n in here]
    rows = []
    for rank, name in enumerate(here):
        rise = there.index(name) - rank
        change = f"{'up' if rise > 0 else 'down'} {abs(rise)}" if rise else "kept"
        rows.append([cells.text(name), str(there.index(name) + 1), str(rank + 1), change])
    return [
        "## Ranks in unseen weather",
        f"Every shipped policy runs here as it was tuned and trained for `{home}`.",
        markdown("lrrl", ["policy", f"rank on {home}", "rank here", "change"], rows),
    ]


def _main_table(entries: Sequence[Entry], ranked: Sequence[Entry]) -> str:
    means = {entry.name: entry.metrics["cost_mean"] for entry in entries}
    start = means.get(BASELINE)
    end = next((means[entry.name] for entry in entries if entry.status == BOUND), None)
    rows = []
    for entry in entries:
        metrics, rank, closed = entry.metrics, "bound" if entry.lower_bound is None else "-", "-"
        if entry in ranked:
            place = ranked.index(entry)
            above = compare(entry.weekly(), ranked[place - 1].weekly()) if place else None
            rank = f"{'≈ ' if above and above.interval and not above.is_clear else ''}{place + 1}"
        if start is not None and end is not None and start > end:
            closed = f"{(start - metrics['cost_mean']) / (start - end):z.0%}"
        rows.append(
            [
                rank,
                cells.name(entry),
                f"**{dollars(metrics['cost_mean'])}**",
                span(cost_interval(entry.weekly())),
                _risk(entry, "std"),
                dollars(metrics["penalty_mean"]),
                f"{metrics['penalty_frequency']:.2%}",
                closed,
                entry.status,
            ]
        )
    header = ["", "policy", "mean cost", "95% interval", "std", "penalty", "penalty steps"]
    return markdown("rlrrrrrrl", [*header, "gap closed", "check"], rows)


def _reported(entry: Entry, name: str, value: str) -> str:
    return value + " †" * (name in entry.self_reported) if value else "-"


def _risk_table(entries: Sequence[Entry]) -> str:
    rows = []
    for entry in entries:
        seconds = entry.seconds_per_decision
        time = "" if seconds is None else milliseconds(seconds)
        rows.append(
            [
                cells.name(entry),
                _risk(entry, "tail"),
                f"{entry.metrics['unserved_mwh_per_week']:,.1f}",
                f"{entry.metrics['renewables_curtailed']:.1%}",
                _reported(entry, "seconds_per_decision", time),
            ]
        )
    header = ["policy", "tail", "not served, MWh a week", "curtailed", "ms a decision"]
    return markdown("lrrrr", header, rows)


def _paired_table(ranked: Sequence[Entry]) -> str:
    def difference(entry: Entry, other: Entry | None) -> str:
        if other is None or other is entry:
            return "-"
        paired = compare(entry.weekly(), other.weekly())
        cell = f"{dollars(paired.mean, '+')} ({span(paired.interval, '+')})"
        decides = f"; week {paired.deciding_week.week} decides" if paired.deciding_week else ""
        return f"{cell}<br>won {paired.weeks_won} of {paired.weeks}{decides}"

    references = [entry for name in REFERENCES for entry in ranked if entry.name == name]
    rows = [
        [cells.name(entry), *(difference(entry, other) for other in (above, *references))]
        for entry, above in zip(ranked, [None, *ranked], strict=False)
    ]
    header = ["policy", "minus the one above", *(f"minus {entry.name}" for entry in references)]
    return markdown("l" + "r" * (len(header) - 1), header, rows)


def _settings_table(ranked: Sequence[Entry]) -> str:
    rows = []
    for entry in ranked:
        means, seeds = entry.weekly().mean(axis=1), "-"
        if len(means) > 1:
            spread = f"{dollars(means.min())} to {dollars(means.max())}"
            seeds = f"{len(means)}: {spread}, std {dollars(means.std(ddof=1))}"
        options = cells.text(format_options(entry.options).replace(",", ", "))
        options = options or cells.link(entry.link)
        training = _reported(entry, "training", cells.text(entry.training))
        rows.append([cells.name(entry), options or "-", seeds, training])
    return markdown("llll", ["policy", "options or source", "seeds: mean cost", "training"], rows)
