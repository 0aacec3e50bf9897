import pytest

from benchmarks.execution.specs import Spec, parse_spec
from edgym import InputError
from policies.registry import make_policy
from tests.benchmarks.helpers import USERS, described, user
from tests.tiny import tiny_case

TINY = tiny_case()


@pytest.mark.parametrize(
    ("text", "spec"),
    [
        ("rob_sus", Spec("shipped", "rob_sus1")),
        ("Rob-ED-DUS:gamma=1", Spec("shipped", "rob_dus", "", {"gamma": 1})),
        ("rob_dus:gamma=0.7, lags=3", Spec("shipped", "rob_dus", "", {"gamma": 0.7, "lags": 3})),
        ("a.b:C:x=[1,2],y=True", Spec("module", "a.b", "C", {"x": [1, 2], "y": True})),
        ("a:C:path=C:\\w=1,n='2'", Spec("module", "a", "C", {"path": "C:\\w=1", "n": "2"})),
        (f"{USERS}:Steady:risk=2", Spec("file", str(USERS), "Steady", {"risk": 2})),
        (
            "LA-ED:model=C:\\my code\\a.py:Mine,lags=3",
            Spec("shipped", "la_ed", "", {"model": "C:\\my code\\a.py:Mine", "lags": 3}),
        ),
        ("a:C:model=b.py:Mine", Spec("module", "a", "C", {"model": "b.py:Mine"})),
        (str(USERS.parent), Spec("agent", str(USERS.parent))),
    ],
)
def test_specs_are_read_and_written(text, spec):
    assert parse_spec(text) == spec == parse_spec(str(spec))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("rob_duss", "Did you mean rob_dus"),
        ("rob_dus:gama=1", "Did you mean gamma"),
        ("rob_dus:gamma=-1", "gamma must be a number from 0 to"),
        ("rob_dus:gamma=0,7", "not '0,7'"),
        ("rob_dus:gamma", "NAME=VALUE"),
        ("rob_dus:gamma=1,gamma=2", "gamma twice"),
        ("absent.py:Mine", "no file absent.py"),
        ("absent.module:Mine", "no module absent.module"),
        ("runs/absent", "no agent at runs/absent"),
        (user("Stedy"), "Did you mean Steady"),
        (user("Steady", rsk=1), "Did you mean risk"),
        (user("Faulty"), "fault has no default"),
        (str(USERS), "name the class"),
        ("pathlib:Path", "needs the method reset"),
    ],
)
def test_a_mistaken_spec_is_explained(policy, message):
    with pytest.raises(InputError, match=message):
        described(policy, TINY)


@pytest.mark.parametrize(
    ("paper", "ours"),
    [
        ("LA-ED", "la_ed"),
        ("Res-LA-ED", "res_la_ed"),
        ("ResLA-ED", "res_la_ed"),
        ("Rob-ED", "rob_dus"),
        ("rob-ed-dus", "rob_dus"),
        ("Rob-ED-SUS1", "rob_sus1"),
        ("ROB_ED_SUS2", "rob_sus2"),
        ("Cost-To-Go", "cost_to_go"),
    ],
)
def test_the_papers_names_give_the_tuned_policies(paper, ours):
    assert parse_spec(paper).target == ours
    assert make_policy(paper, "ieee118") == make_policy(ours, "ieee118")


def test_a_users_file_or_module_comes_before_another_spelling(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "PPO.zip").touch()
    kinds = [parse_spec(text).kind for text in ("PPO", "ppo", "SAC", "SAC:Mine")]
    assert kinds == ["agent", "shipped", "shipped", "module"]


def test_options_are_recorded_as_resolved():
    assert described(user("Steady"), TINY).options == {"risk": 0.0}
    assert (
        described("rob_dus:gamma=1", TINY).options.items() >= {"gamma": 1.0, "horizon": 9}.items()
    )
