import json
import textwrap

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from benchmarks import evaluate_forecaster, evaluate_policy
from benchmarks.cli import main
from edgym import InputError
from policies import make_policy
from tests.tiny import day_ahead_case, tiny_case, triangle

WINDY, SUNNY = tiny_case(triangle(farms=2)), day_ahead_case()
SHORT = {"weeks": 2, "episode_steps": 60, "workers": 0}
STANDARD = norm.ppf((np.arange(400) + 0.5) / 400)
FILE = """
    import numpy as np
    from edgym import load_case

    class Fading:
        def __init__(self, rate=0.9):
            self.rate = rate

        def reset(self, grid, history):
            pass

        def forecast(self, observation, steps):
            fade = np.array([self.rate, 1.0])[:, None, None] ** np.arange(1, steps + 1)[:, None]
            return fade * observation["available"]

    class Peeking(Fading):
        def reset(self, grid, history):
            self.future = load_case(grid.name).available

        def forecast(self, observation, steps):
            return self.future[None, int(observation["step"][0]) + 1 :][:, :steps]
"""


class Normal:
    """Quantiles of a normal distribution, whatever it sees."""

    def reset(self, grid, history):
        self.members = 15 + 3 * STANDARD

    def forecast(self, observation, steps):
        return np.broadcast_to(self.members[:, None, None], (400, steps, 2))


def actual(case, lead):
    """(weeks, forecasts, sites): at the time of each forecast, and at its lead."""
    steps = np.array(case.episodes("test", 60)[:2])[:, None] + np.arange(60 - lead)
    return [np.concatenate(list(case.available_at(s).values()), -1) for s in (steps, steps + lead)]


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(textwrap.dedent(FILE))
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("total", [False, True])
def test_the_scores_of_persistence_by_hand(total):
    table = evaluate_forecaster("persistence", SUNNY, total=total, **SHORT)
    assert table.index.names == ["name", "lead"] and len(table) == 59
    for lead in (1, 7, 59):
        error = np.subtract(*actual(SUNNY, lead))
        error = error.sum(axis=-1) if total else error
        expected = error.mean(), abs(error).mean(), abs(error).mean(), (abs(error) < 1e-9).mean()
        assert tuple(table.loc["persistence", lead]) == approx(expected)


def test_crps_and_coverage_are_those_of_the_closed_form():
    row = evaluate_forecaster({"mine": Normal}, WINDY, steps=3, **SHORT).loc["mine", 3]
    z = (actual(WINDY, 3)[1] - 15) / 3
    crps = 3 * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert row.crps == approx(crps.mean(), rel=1e-3) and row.mae == approx(3 * abs(z).mean())
    assert 0.2 < row.coverage < 0.9
    assert row.coverage == approx((abs(z) <= np.quantile(STANDARD, 0.95)).mean())


@pytest.mark.parametrize(("name", "case"), [("speeds", WINDY), ("errors", SUNNY)])
def test_a_shipped_model_covers_about_what_it_claims(name, case):
    row = evaluate_forecaster(name, case, weeks=1, steps=6, workers=0).loc[name, 6]
    assert row.coverage == approx(0.92, abs=0.06) and row.crps < 0.8 * row.mae


def test_workers_give_the_same_for_an_object_and_for_a_file(mine):
    given = {"object": make_policy("la_ed", forecaster="mine.py:Fading").forecaster}
    given["file"] = "mine.py:Fading"
    here = evaluate_forecaster(given, WINDY, **SHORT)
    assert here.loc["object"].equals(here.loc["file"]) and here.crps.min() > 0
    assert evaluate_forecaster(given, WINDY, **SHORT | {"workers": 1}).equals(here)


def test_a_forecaster_costs_the_same_from_the_command_and_from_python(mine, capsys, monkeypatch):
    monkeypatch.setenv("EDGYM_MAX_STEPS", "40")
    spec = "Rob-ED-DUS:forecaster=mine.py:Fading:rate=0.8,horizon=4"
    main(["evaluate", "--policy", spec, "--weeks", "1", "--workers", "1", "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert printed["options"]["forecaster"] == "mine.py:Fading:rate=0.8"
    fading = make_policy("la_ed", forecaster="mine.py:Fading").forecaster
    policies = {
        r: make_policy("rob_dus", "ieee14", horizon=4, forecaster=fading(float(r)))
        for r in ("0.8", "0.9")
    }
    costs = evaluate_policy(policies, weeks=1, episode_steps=40, workers=0).summary.cost_mean
    assert printed["cost_mean"] == costs["0.8"] != costs["0.9"]


def test_tune_sweeps_forecasters_and_notices_an_edit(mine, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("EDGYM_MAX_STEPS", "40")

    def costs():
        sweep = "forecaster=persistence,mine.py:Fading"
        main(["tune", "--policy", "la_ed", "--sweep", sweep, "--workers", "0", "--json"])
        return [json.loads(line)["cost_mean"] for line in capsys.readouterr().out.splitlines()]

    held, fading = costs()
    (tmp_path / "mine.py").write_text(textwrap.dedent(FILE).replace("=0.9", "=1.0"))
    assert held != fading and costs() == [held, held]


def test_the_audit_catches_a_forecaster_that_peeks(mine, capsys):
    policies = [f"--policy=la_ed:forecaster=mine.py:{name}" for name in ("Fading", "Peeking")]
    assert main(["audit", *policies, "--cuts", "1", "--steps", "30", "--json"]) == 1
    outcomes = [json.loads(line)["outcome"] for line in capsys.readouterr().out.splitlines()]
    assert outcomes == ["passes", "peeks"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("persistance", "Did you mean persistence"),
        ("mine.py", "give FILE.py:CLASS"),
        ("yours.py:Fading", "no file yours.py"),
        ("mine.py:Fadng", "Did you mean Fading"),
        ("no_such_module:Fading", "no module no_such_module"),
    ],
)
def test_a_wrong_name_is_refused(mine, given, message):
    with pytest.raises(InputError, match=message):
        evaluate_policy(f"la_ed:forecaster={given}", WINDY, **SHORT)
    with pytest.raises(InputError, match=message):
        evaluate_forecaster(given, WINDY, **SHORT)


@pytest.mark.parametrize("given", [{}, {"": "persistence"}])
def test_a_wrong_dict_speaks_of_forecasters(given):
    with pytest.raises(InputError, match=r"no forecaster to score|a forecaster's name"):
        evaluate_forecaster(given, WINDY, **SHORT)


def test_an_error_names_the_forecaster_and_the_date():
    with pytest.raises(InputError, match=r"forecaster mine, episode 0, 2020-01-29.*Normal gave"):
        evaluate_forecaster({"mine": Normal()}, SUNNY, **SHORT)
    with pytest.raises(InputError, match="steps must be a whole number from 1 to 36"):
        evaluate_forecaster("speeds", WINDY, steps=37, **SHORT)
