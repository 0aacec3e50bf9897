"""Check an experiment's page against its runs, with the paper's figures typed again."""

import csv
import re

from pytest import approx

from tests.pages import read

SETS = {
    "DUS": "rob_dus la_ed Dynamic Gusty",
    "SUS1": "rob_sus1 Static",
    "SUS2": "rob_sus2 rob_sus1",
}
# A row's label, a column, and what the cell ends with.
PUBLISHED = {
    "gamma": [("0.5", "mean cost", "(716.0)"), ("mean cost saved there", "paper", "7.1%")],
    "ieee118": [("1.5", "mean cost", "(8,528)"), ("mean cost saved there", "paper", "43.4%")],
    "reserves": [("10%, as in the paper", "mean cost", "(790.3)")],
    "ramps": [("ramps at 75%", "saved", "(21.2%)"), ("ramps at 125%", "saved", "(3.7%)")],
    "demand": [("1 (paper's best)", "mean saved", "13.1%")],
    "exact": [("problems", "paper", "1,529")],
    "sets": [("paper's DUS", "std", "723")],
    "year": [("paper's DUS", "mean cost", "716.0")],
}


def tables(page):
    """Each table's caption, and its rows by column. `label` is the first column."""
    found = []
    for caption, text in re.findall(r"^(.+)\n\n((?:\|.*\n)+)", page, re.M):
        lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]
        rows = [dict(zip(lines[0], row, strict=True), label=row[0]) for row in lines[2:]]
        found.append((caption, rows))
    return found


def numbers(cell):
    return list(map(float, re.findall(r"[-+]?[\d.]+", cell.replace(",", "").replace("−", "-"))))


def shows(cell, value, roundings=1):
    """Whether the cell's first number is the value, to the digits that it has."""
    decimals = re.search(r"[\d,]+\.?(\d*)", cell)[1]
    return numbers(cell)[0] == approx(value, abs=0.501 * roundings * 10.0 ** -len(decimals))


def run_of(row, runs):
    """The cheapest run that has the row's set, Γ, mean cost and std."""

    def fits(run):
        name = re.search(r"(\w+):\w+=", run["policy"])[1]
        gamma = float((re.search(r"gamma=([\d.]+)", run["policy"]) or [0, 0])[1])
        return (
            name in SETS.get(row["label"][:4].strip(",-"), name).split()
            and ("Γ" not in row or numbers(row["Γ"])[0] == gamma)
            and shows(row["mean cost"], float(run["cost_mean"]))
            and ("std" not in row or shows(row["std"], float(run["cost_std"])))
        )

    fitting = list(filter(fits, runs))
    assert fitting, row
    return min(fitting, key=lambda run: float(run["cost_mean"]))


def check_costs(caption, rows, runs, points):
    ours = [row for row in rows if "paper's" not in row["label"]]
    costs = [float(run_of(row, runs)["cost_mean"]) for row in ours]
    for row, cost in zip(ours, costs, strict=True):
        for column in (column for column in row if "minus" in column and row[column] != "-"):
            assert shows(row[column], cost - costs[0], roundings=3), row
        if "lowest mean" in caption or "its best Γ" in caption:
            label = {row["label"], f"demand budget {row['label']}"}
            sweep = [numbers(point["mean cost"])[0] for point in points if point["label"] in label]
            assert numbers(row["mean cost"])[0] == min(sweep), row


def check_savings(name, cells, runs):
    def costs(scale="1.0"):
        """Of la_ed, and the lowest."""
        found = [float(run["cost_mean"]) for run in runs if run["ramp_scale"] == scale]
        return found[0], min(found)

    if name in ("gamma", "ieee118"):
        plain, best = costs()
        assert shows(cells["mean cost saved there", "ours"], 100 * (1 - best / plain))
        assert shows(cells["in dollars, with its paired 95% interval", "ours"], best - plain)
    for percent in (75, 100, 125) if name == "ramps" else ():
        (plain, best), label = costs(str(percent / 100)), f"ramps at {percent}%"
        assert shows(cells[label, "la_ed"], plain) and shows(cells[label, "rob_dus"], best)
        assert shows(cells[label, "saved"], 100 * (1 - best / plain))


def check_files(folder, name):
    assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    runs = list(csv.DictReader(read(folder / f"{name}.csv").splitlines()))
    assert not any("/" in run["policy"] for run in runs)
    found = tables(read(folder / f"{name}.md"))
    cells = {(row["label"], key): row[key] for _, rows in found for row in rows for key in row}
    for label, column, ending in PUBLISHED.get(name, []):
        assert cells[label, column].endswith(ending), (name, label)
    with_costs = [(caption, rows) for caption, rows in found if "mean cost" in rows[0]]
    assert with_costs or name in ("drop", "exact")
    for caption, rows in with_costs:
        check_costs(caption, rows, runs, dict(found).get("Every point."))
    check_savings(name, cells, runs)
    if name == "drop":  # the hours around it cover all of so short an episode
        for column, run in zip(["la_ed", "rob_dus Γ 0.5"], runs, strict=True):
            assert shows(cells["together", column], float(run["penalty_mean"]) * int(run["steps"]))
