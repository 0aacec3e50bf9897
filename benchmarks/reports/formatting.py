"""Results as text, for the terminal and for pages."""

import html
import math
import sys
from collections.abc import Iterable, Sequence

from benchmarks.scoring.comparison import Comparison
from benchmarks.scoring.intervals import Interval, caveat
from benchmarks.scoring.result import Summary, conditions_of, name_of

# What a summary needs to be shown.
KEYS = {
    *("format", "policy", "bound", "case", "split", "weeks", "steps", "ramp_scale", "diagnostics"),
    *("cost_mean", "cost_interval", "weekly_cost", "penalty_mean", "penalty_frequency"),
    *("thermal_mean", "wind_mean", "seconds_per_decision"),
}
# The table's columns of mean power: those that the case has.
_POWER = ("thermal", "wind", "solar", "discharge")


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Columns, the first flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )


def markdown(alignment: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table, with an `l` or an `r` in `alignment` for each column."""
    rule = ["--:" if side == "r" else ":--" for side in alignment]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def dollars(value: float, sign: str = "") -> str:
    """An amount with one decimal, or with none from 5000 on. `sign="+"` always shows the sign."""
    digits = 1 if abs(value) < 5000 else 0
    return f"{value:{sign}z,.{digits}f}"


def span(interval: Interval | Sequence[float] | None, sign: str = "") -> str:
    """An interval, or its two ends, as "low to high"; a dash if there is none."""
    return " to ".join(dollars(end, sign) for end in interval[-2:]) if interval else "-"


def milliseconds(seconds: float) -> str:
    """Seconds as milliseconds, with two or three significant digits."""
    value = 1000 * seconds
    return f"{value:.{2 if value < 1 else 1 if value < 100 else 0}f}"


def verdict(comparison: Comparison) -> str:
    """What the paired interval says of the first of two policies."""
    if not comparison.is_clear:
        return "can't be told apart"
    return "cheaper" if comparison.mean < 0 else "more expensive"


def weeks_won(comparison: Comparison) -> str:
    """As in "won 3 and lost 14 of 18 weeks"; nothing for one week, or if all are ties."""
    won, lost = comparison.weeks_won, comparison.weeks_lost
    counted = comparison.weeks > 1 and won + lost
    return f"won {won} and lost {lost} of {comparison.weeks} weeks" if counted else ""


def deciding_week(comparison: Comparison) -> str:
    """As in "week 10 decides: +10.3 without it"; nothing if no week does."""
    if not (deciding := comparison.deciding_week):
        return ""
    return f"week {deciding.week} decides: {dollars(deciding.mean_without, '+')} without it"


def by_week(comparison: Comparison) -> str:
    """The weeks won, and any week that decides."""
    return "; ".join(filter(None, [weeks_won(comparison), deciding_week(comparison)]))


def comparison_line(name: str, other: str, paired: Comparison) -> str:
    """All of a comparison. What it says of single weeks is on a second line."""
    line = f"{name} minus {other}: {dollars(paired.mean, '+')} $/step"
    if paired.interval:
        line += f", paired 95% interval {span(paired.interval, '+')} ({verdict(paired)})"
    return ";\n  ".join(filter(None, [line, by_week(paired)]))


def risk_measure(metrics: Summary) -> str:
    """What to call the cost whose spread is shown. Without batteries, the two are the same."""
    return "operating cost" if "storage_cost_mean" in metrics else "cost"


def operating_cost_note(summary: Summary) -> str:
    """What the table's operating cost is; nothing without batteries."""
    return (
        "Operating cost leaves out the batteries' storage cost, which is mostly the booking of "
        "stored energy."
    ) * ("storage_cost_mean" in summary)


def difference_of(summary: Summary) -> Comparison:
    """The comparison that a summary holds under `difference`."""
    return Comparison.from_json(summary["difference"], summary["weeks"])


def heading(summary: Summary) -> str:
    """What a policy was run on: the case, the split, the conditions and the episodes."""
    conditions, count = conditions_of(summary), summary["weeks"]
    scales = zip(("ramps", "wind speeds", "load"), conditions.scales, strict=True)
    parts = [summary["case"], f"{summary['split']} split"]
    parts += [f"{name} x {scale:g}" for name, scale in scales if scale != 1]
    if shifts := summary.get("wind_shifts"):
        parts.append(f"{len(shifts)} wind shifts")
    elif conditions.wind_shift:
        parts.append(f"wind shifted by {conditions.wind_shift}")
    weeks = f"{count} week{'s' * (count != 1)}"
    if (episodes := summary.get("episodes")) and episodes != list(range(count)):
        weeks += f" (episode{'s' * (count != 1)} {_spans(episodes)})"
    return f"{', '.join(parts)}: {weeks}, {summary['steps']:,} steps"


def _spans(numbers: Sequence[int]) -> str:
    """As `--episodes` takes them: 0,3,5-8."""
    firsts, lasts = ([n for n in numbers if n + side not in numbers] for side in (-1, 1))
    return ",".join(f"{a}" if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))


def label(summary: Summary) -> str:
    """The policy's name, marked if it is the bound."""
    return name_of(summary) + " (bound)" * summary["bound"]


def report(summaries: Sequence[Summary], more_notes: Iterable[str] = ()) -> str:
    """What `evaluate` prints: a heading, the table, and notes."""
    notes = "\n".join(filter(None, [*_notes(summaries), *more_notes]))
    return "\n\n".join(filter(None, [heading(summaries[0]), results_table(summaries), notes]))


def html_report(summaries: Sequence[Summary]) -> str:
    """The report for a notebook. Names stay text, whatever markup or mathematics they hold."""

    def each(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts if text)

    titles, *cells = table_cells(summaries)
    header, rows = each("th", titles), "".join(f"<tr>{each('td', row)}</tr>" for row in cells)
    table = f"{each('caption', [heading(summaries[0])])}<thead><tr>{header}</tr></thead>"
    body = f"<table>{table}<tbody>{rows}</tbody></table>{each('p', _notes(summaries))}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def table_cells(summaries: Sequence[Summary]) -> list[list[str]]:
    """The printed table, with its header in one row."""
    header = [" ".join(words).strip() for words in zip(*_header(summaries[0]), strict=True)]
    return [header, *(_row(summary, label(summary)) for summary in summaries)]


def results_table(summaries: Sequence[Summary], labels: Sequence[str] | None = None) -> str:
    """A row for each policy, under its name. Under `labels`, each also has its weeks won."""
    rows = [*_header(summaries[0]), *map(_row, summaries, labels or map(label, summaries))]
    if labels and summaries[0]["weeks"] > 1:
        won = [str(s["difference"]["weeks_won"]) if "difference" in s else "-" for s in summaries]
        rows = [[*row, cell] for row, cell in zip(rows, ["weeks", "won", *won], strict=True)]
    return aligned(rows)


def _header(summary: Summary) -> list[list[str]]:
    kinds = [kind for kind in _POWER if f"{kind}_mean" in summary]
    above, _, below = f"{risk_measure(summary)} std".partition(" ")
    starts = "start_cost_mean" in summary
    return [
        [
            "",
            "cost",
            "",
            above,
            *["starts", "starts"] * starts,
            "penalty",
            "penalty",
            *kinds,
            "ms a",
        ],
        [
            "policy",
            "$/step",
            "95% interval",
            below,
            *["$/step", "a week"] * starts,
            "$/step",
            "steps",
            *["MW"] * len(kinds),
            "decision",
        ],
    ]


def _row(summary: Summary, name: str) -> list[str]:
    return [
        name,
        dollars(summary["cost_mean"]),
        span(summary["cost_interval"]),
        dollars(summary["operating_cost_std"]),
        *(
            dollars(summary[key])
            for key in ("start_cost_mean", "starts_per_week")
            if key in summary
        ),
        dollars(summary["penalty_mean"]),
        f"{summary['penalty_frequency']:.2%}",
        *(f"{summary[kind + '_mean']:,.1f}" for kind in _POWER if f"{kind}_mean" in summary),
        milliseconds(summary["seconds_per_decision"]),
    ]


def _notes(summaries: Sequence[Summary]) -> list[str]:
    return [
        *(
            comparison_line(name_of(s), s["difference"]["from"], difference_of(s))
            for s in summaries
            if "difference" in s
        ),
        caveat(summaries[0]["weeks"]),
        operating_cost_note(summaries[0]),
        *(
            f"{name_of(s)} acts through the wrappers of {s['wrap']}"
            for s in summaries
            if "wrap" in s
        ),
        *map(_diagnostics, summaries),
    ]


def _diagnostics(summary: Summary) -> str:
    counters = {k: math.nan if v is None else v for k, v in summary["diagnostics"].items()}
    steps = summary["steps"]
    if {"iterations", "lower_bound", "upper_bound"} <= counters.keys():
        low, high = (dollars(counters[name] / steps) for name in ("lower_bound", "upper_bound"))
        parts = [f"{counters['iterations'] / steps:.2f} iterations a decision"]
        if "inner_iterations" in counters:
            parts[0] += f" ({counters['inner_iterations'] / steps:.2f} inner)"
        parts.append(f"mean bounds {low} to {high} $")
        if "max_gap" in counters:
            parts.append(f"widest gap {counters['max_gap']:z.3%}")
        if {"proven_bound", "exact_stopped"} <= counters.keys():
            parts.append(f"mean proven bound {dollars(counters['proven_bound'] / steps)} $")
            stopped = f"{counters['exact_stopped']:,.0f} of {counters['iterations']:,.0f}"
            parts.append(f"{stopped} exact searches stopped at the node limit")
        if "commit_iterations" in counters:
            plans = counters["plans"]
            low, high = (
                dollars(counters[f"commit_{end}_bound"] / plans) for end in ("lower", "upper")
            )
            parts.append(f"{counters['commit_iterations'] / plans:.2f} iterations a commitment")
            parts.append(f"with mean bounds {low} to {high} $")
    elif "lower_bound" in summary:
        parts = [f"no policy can cost less than {dollars(summary['lower_bound'])} $/step (proven)"]
    else:
        parts = [f"{name} {value:,.6g}" for name, value in counters.items()]
    return f"{name_of(summary)}: {', '.join(parts)}" if parts else ""


def warn_of_caps(summaries: Iterable[Summary]) -> None:
    """Say on standard error which policies stopped at an iteration cap."""
    for summary in summaries:
        if capped := summary["diagnostics"].get("capped"):
            print(
                f"warning: {name_of(summary)} stopped at an iteration cap in {capped:,.0f} of "
                f"{summary['steps']:,} decisions, which may not be optimal",
                file=sys.stderr,
            )
