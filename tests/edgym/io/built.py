"""Builds a case as a user does, and finds its cheapest dispatch to compare with other tools."""

import gymnasium

from benchmarks.cli import main
from edgym import load_case, new_case
from policies import make_policy


def build(tmp_path, grid, *flags):
    """The case that `edgym new-case` writes, and its report."""
    folder = tmp_path / "case"
    arguments = ["new-case", str(folder), "--grid", str(grid), "--measure-days", "0", "--overwrite"]
    assert main([*arguments, *flags]) == 0
    return load_case(folder), (folder / "assumptions.txt").read_text(encoding="utf-8")


def refusal(tmp_path, capsys, grid, *flags):
    """The message of `edgym new-case`."""
    assert main(["new-case", str(tmp_path / "refused"), "--grid", str(grid), *flags]) == 2
    return capsys.readouterr().err


def line_with(report, *words):
    """Whether one line of the report has all these words."""
    return any(all(word in line for word in words) for line in report.splitlines())


def cheapest_hour(tmp_path, grid, load):
    """Dollars for an hour of this constant load, without wind or ramp limits."""
    options = {"load_peak": load, "load_trough": load, "ramp": 10, "farm_mw": 1e-9}
    folder = new_case(tmp_path / "constant", grid, quiet=True, **options)
    env = gymnasium.make("edgym/Dispatch-v0", case=folder, control="direct")
    observation, _ = env.reset(seed=0)
    case, policy = load_case(folder), make_policy("myopic")
    policy.reset(case.grid, case.history(int(observation["step"][0])))
    return 6 * env.step(policy.act(observation))[-1]["cost"]
