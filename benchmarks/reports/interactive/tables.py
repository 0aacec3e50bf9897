"""The report's tables, as HTML. Every text is escaped here."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from benchmarks.reports import formatting
from benchmarks.reports.formatting import dollars, milliseconds, span
from benchmarks.reports.interactive.analysis import Event
from benchmarks.reports.interactive.policy import Reported, by_cost
from benchmarks.reports.payments import cells
from benchmarks.scoring.metrics import operating_cost
from benchmarks.scoring.trace import VIOLATIONS, stamp
from edgym import Case
from edgym.case import STEPS_PER_HOUR
from edgym.physics import TOLERANCE_MW


class Html(str):
    """Text that is HTML already."""


def tag(name: str, *content: str, **attributes: object) -> Html:
    """An element. Write `class_` for the attribute `class`, and `data_row` for `data-row`."""
    inner = "".join(part if isinstance(part, Html) else escape(part) for part in content)
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{written}>{inner}</{name}>")


def name(policy: Reported, index: int) -> Html:
    """The policy's name beside its colour."""
    return tag("span", policy.name, class_="name", style=f"--colour: var(--policy-{index % 10})")


def for_each(choice: str, contents: Iterable[str]) -> Html:
    """One content for each policy. Only that of the chosen `policy` or `reference` is shown."""
    return Html(
        "".join(
            tag("div", part, **{f"data_{choice}": index}, **({"hidden": ""} if index else {}))
            for index, part in enumerate(contents)
        )
    )


def _table(header: Sequence[str], rows: Iterable[Html], caption: str = "") -> Html:
    head = tag("thead", tag("tr", *(tag("th", text, scope="col") for text in header)))
    table = tag("table", *[tag("caption", caption)] * bool(caption), head, tag("tbody", *rows))
    return tag("div", table, class_="scroll", tabindex=0)


def _row(first: str, *cells: str, **attributes: object) -> Html:
    return tag("tr", tag("th", first, scope="row"), *(tag("td", c) for c in cells), **attributes)


def _above(value: str, *notes: str) -> Html:
    return tag("span", value, *(tag("small", note) for note in notes if note))


def summary(policies: Sequence[Reported]) -> Html:
    """A row for each policy, with its paired difference from each policy as the reference."""
    compared, ranked = len(policies) > 1, by_cost(policies)
    least = ranked[0].metrics["cost_mean"] if len(ranked) > 1 else None
    kinds = " and ".join(policies[0].trace.renewables).replace("solar", "sun")
    commits = "starts_per_week" in policies[0].metrics
    header = [
        "Policy",
        _above("Cost", "$ a step"),
        *[_above("Difference", "from the reference, $ a step")] * compared,
        *[_above("Starts", "a week")] * commits,
        _above("Penalty", "$ a step"),
        _above("Penalty steps", "share"),
        _above("Unserved", "MWh a week"),
        _above("Curtailed", kinds),
        _above("Decision", "ms"),
    ]
    rows = []
    for index, policy in enumerate(policies):
        metrics, interval = policy.metrics, policy.summary["cost_interval"]
        is_cheapest = policy in ranked and metrics["cost_mean"] == least
        mark = [" ", tag("span", "cheapest", class_="badge good")] * is_cheapest
        rows.append(
            _row(
                tag("span", name(policy, index), *mark),
                _above(tag("b", dollars(metrics["cost_mean"])), span(interval) if interval else ""),
                *[for_each("reference", (_difference(policy, p) for p in policies))] * compared,
                *([f"{metrics['starts_per_week']:,.1f}"] if commits else []),
                dollars(metrics["penalty_mean"]),
                f"{metrics['penalty_frequency']:.2%}",
                f"{metrics['unserved_mwh_per_week']:,.1f}",
                f"{metrics['renewables_curtailed']:.1%}",
                milliseconds(policy.summary["seconds_per_decision"]),
            )
        )
    return _table(header, rows)


def _difference(policy: Reported, reference: Reported) -> str:
    if policy is reference:
        return tag("small", "reference")
    paired = policy.minus(reference)
    mean = tag("b", dollars(paired.mean, "+"))
    if not paired.interval:
        return mean
    style = "tie" if not paired.is_clear else "good" if paired.mean < 0 else "bad"
    badge = tag("span", formatting.verdict(paired), class_=f"badge {style}")
    notes = formatting.weeks_won(paired), formatting.deciding_week(paired)
    return _above(tag("span", badge, " ", mean), span(paired.interval, "+"), *notes)


def best_two(policies: Sequence[Reported]) -> Html:
    """The cheapest policy against the next, where the table may compare both with a third."""
    if len(policies) < 3 or len(ranked := by_cost(policies)) < 2:
        return Html()
    best, second = ranked[:2]
    line = formatting.comparison_line(best.name, second.name, best.minus(second))
    return tag("p", tag("b", "The best two. "), f"{line}.", id="best-two")


def parts(policies: Sequence[Reported]) -> Html:
    """Each policy's mean cost by part, and a bar of them."""
    keys = list(dict.fromkeys(key for policy in policies for key in policy.parts))
    means = [{key: part.mean() for key, part in policy.parts.items()} for policy in policies]
    longest = max(sum(max(value, 0) for value in mean.values()) for mean in means) or 1

    def bar(mean: dict[str, float]) -> Html:
        styles = (
            f"width: {max(value, 0) / longest:.2%}; background: var(--{key})"
            for key, value in mean.items()
        )
        return tag("span", *(tag("i", style=style) for style in styles), class_="bar")

    header = [tag("span", k.title(), class_="name", style=f"--colour: var(--{k})") for k in keys]
    rows = (
        _row(
            name(policy, index),
            *(dollars(mean[key]) if key in mean else "-" for key in keys),
            tag("b", dollars(policy.metrics["cost_mean"])),
            bar(mean),
        )
        for index, (policy, mean) in enumerate(zip(policies, means, strict=True))
    )
    return _table(["Policy", *header, "Net", ""], rows)


def payments(policies: Sequence[Reported]) -> Html:
    """Each policy's settlement in totals, and its CO₂."""
    totals = [cells(p.market.totals, len(p.trace)) for p in policies if p.market]
    titles = [
        (title[0].upper() + title[1:], unit.replace("/step", " a step"))
        for title, unit in totals[0]
    ]
    rows = (_row(name(p, index), *totals[index].values()) for index, p in enumerate(policies))
    note = "The case does not give the CO₂ of all its units."
    is_known = any(title == "CO₂" for title, _ in titles)
    table = _table(["Policy", *(_above(*title) for title in titles)], rows)
    return tag("div", table, tag("p", "" if is_known else note))


def events(policy: Reported, policies: Sequence[Reported]) -> Html:
    """The policy's worst events, and what the others paid in the same steps."""
    penalised, rows = policy.trace.penalised.any(), []
    others = [(index, other) for index, other in enumerate(policies) if other is not policy]
    failures = [_failures(policy, event) for event in policy.events]
    for (start, stop), failed in zip(policy.events, failures, strict=True):
        window, paid = policy.trace[start:stop], []
        for whose in [policy, *(other for _, other in others)]:
            steps = whose.trace[start:stop]
            paid.append(
                f"{(steps.penalty_cost if penalised else operating_cost(steps)).sum():z,.0f}"
            )
        peaks = {kind: getattr(window, kind).max() for kind in VIOLATIONS}
        what = [f"{kind} {peak:,.1f}" for kind, peak in peaks.items() if peak > TOLERANCE_MW]
        hours, steps_over = divmod(stop - start, STEPS_PER_HOUR)
        rows.append(
            _row(
                tag("button", stamp(window.time[0]).removesuffix(" UTC"), type="button"),
                tag("b", paid[0]),
                f"{hours}:{steps_over}0",
                *[", ".join(what)] * bool(penalised),
                *[failed or "-"] * any(failures),
                *paid[1:],
                data_start=start,
                data_stop=stop,
            )
        )
    measure = "penalty" if penalised else formatting.risk_measure(policy.metrics)
    header = [
        _above("Start", "UTC"),
        _above(measure.capitalize(), "$"),
        _above("Length", "h:min"),
        *[_above("Peak", "MW")] * bool(penalised),
        *[_above("Failed", "while online")] * any(failures),
        *(_above(name(other, index), f"{measure}, $") for index, other in others),
    ]
    note = "" if penalised else "This policy has no penalty step. These are its costliest hours."
    return tag("div", tag("p", note), _table(header, rows, f"Worst events of {policy.name}"))


def _failures(policy: Reported, event: Event) -> str:
    """The units that tripped during the event, or in the hour before it."""
    if not policy.schedule:
        return ""
    rows = np.arange(max(event.start - STEPS_PER_HOUR - 1, 0), event.stop)
    rows = rows[policy.trace.episode[rows] == policy.trace.episode[event.start]]
    names = policy.schedule.tripped(rows)
    return ", ".join(names[:2]) + f" and {len(names) - 2} more" * (len(names) > 2)


def lines(policy: Reported, case: Case) -> Html:
    """The policy's busiest lines, numbered as the rows of `lines.csv`."""
    if not policy.lines:
        return tag("p", "No line of this case has a limit.")
    grid = case.grid.lines
    header = [
        _above("Line", "buses"),
        _above("Limit", "MW"),
        _above("Binding", "share of steps"),
        _above("Loading", "highest"),
        _above("Overload", "MWh"),
    ]
    rows = (
        _row(
            f"{use.line + 1} ({grid.from_bus[use.line]}–{grid.to_bus[use.line]})",
            f"{grid.limit[use.line]:,.0f}",
            f"{use.binding:.2%}",
            f"{use.duration_curve[0]:.0%}",
            f"{use.overload_mwh:,.1f}",
        )
        for use in policy.lines
    )
    note = "" if policy.lines[0].binding else "No line binds. These come closest to their limits."
    return tag("div", tag("p", note), _table(header, rows, f"Busiest lines of {policy.name}"))
