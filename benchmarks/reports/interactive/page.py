"""Write the report: one HTML file that holds its data, its charts' code and Plotly."""

import base64
import gzip
import json
from collections.abc import Sequence
from html import escape
from pathlib import Path
from string import Template

from benchmarks.reports.formatting import heading
from benchmarks.reports.interactive import tables
from benchmarks.reports.interactive.policy import Reported, chart_data
from benchmarks.reports.interactive.tables import for_each, tag
from benchmarks.scoring.intervals import caveat
from edgym import Case, InputError, __version__
from edgym.errors import import_extra
from edgym.files import write_text

FILE = "report.html"
NO_CASE = (
    "This needs the case that was scored, {}, which was not found. "
    "Give its folder with --case, or with case= in Python."
)
_SIGNATURE = b'<meta name="generator" content="edgym '


def destination(path: Path) -> Path:
    """The file to write for a file or folder. Only an earlier report may stand there."""
    if path.is_dir() or (not path.exists() and path.suffix.lower() not in (".html", ".htm")):
        path = path / FILE
    if path.exists():
        with path.open("rb") as file:
            if _SIGNATURE not in file.read(500):
                raise InputError(
                    f"{path} exists and is not a report of edgym: move it, or choose another --out"
                )
    return path


def write(path: Path, policies: Sequence[Reported], case: Case | None) -> None:
    """Write the report of these policies, whole or not at all."""

    def asset(name: str) -> str:
        return Path(__file__).with_name(name).read_text(encoding="utf-8")

    first = policies[0]
    no_case = tag("p", NO_CASE.format(first.summary["case"]))
    has_batteries = "storage" in first.parts
    data = json.dumps(chart_data(policies, case), separators=(",", ":"), allow_nan=False)
    buttons = (
        tag("button", tables.name(policy, index), type="button", value=index, title=policy.name)
        for index, policy in enumerate(policies)
    )
    page = Template(asset("page.html")).substitute(
        version=__version__,
        heading=escape(heading(first.summary)),
        layout=("several" if len(policies) > 1 else "single")
        + " batteries" * has_batteries
        + " starts" * ("start" in first.parts)
        + " units" * bool(first.schedule)
        + " priced" * bool(case),
        caveat=caveat(len(first.weekly["cost_mean"])),
        buttons="".join(buttons),
        options="".join(tag("option", p.name, value=i) for i, p in enumerate(policies)),
        summary=tables.summary(policies),
        best_two=tables.best_two(policies),
        parts=tables.parts(policies),
        events=for_each("policy", (tables.events(policy, policies) for policy in policies)),
        lines=for_each("policy", (tables.lines(p, case) if case else no_case for p in policies)),
        payments=tables.payments(policies) if case else no_case,
        style=asset("style.css"),
        data=base64.b64encode(gzip.compress(data.encode(), 6, mtime=0)).decode(),
        plotly=import_extra("plotly.offline", "report").get_plotlyjs(),
        script="".join(
            map(asset, ("charts.js", "units.js", "dispatch.js", "prices.js", "controls.js"))
        ),
    )
    write_text(path, page)
