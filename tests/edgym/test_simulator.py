"""The simulator against the environment, which it has to repeat when it is told the future."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from numpy.testing import assert_allclose

from edgym import InputError, Simulator, load_case
from edgym.outages import Outages
from tests.tiny import commitment_case, day_ahead_case, floats, tiny_case, triangle

FIRST, STEPS = 2016, 30
OUTAGES = Outages([0, 1, 2], FIRST + np.array([-3, 5, 11]), FIRST + np.array([4, 9, 60]))
COMMITTING = replace(commitment_case(day_ahead_case()), outages=OUTAGES)
SHIPPED = ["ieee14", "ieee14-noisy", "ieee118", "ieee118-sites", "rts73", "rts73-uc"]


def played(case, **arguments):
    """Random actions in two episodes: `rollout`'s arguments with the true future, and the costs."""
    split = "validation"
    envs = gymnasium.make_vec(
        "edgym/Dispatch-v0", 2, case=case, split=split, episode_steps=STEPS + 1, **arguments
    )
    envs.reset(options={"episode": [0, 1]})
    envs.action_space.seed(0)
    seen, actions, costs = [], [], []
    for _ in range(STEPS):
        seen.append(envs.unwrapped.direct_observation())
        actions.append(envs.action_space.sample())
        costs.append(envs.step(actions[-1])[-1]["cost"])

    def later(*keys):
        rows = [np.hstack([each[key] for key in keys if key in each]) for each in seen[1:]]
        return np.stack(rows, axis=1)

    given = {"available": later("available", "solar_available"), "demand": later("demand")}
    if isinstance(actions[0], dict):
        given["actions"] = {k: np.stack([a[k] for a in actions], axis=1) for k in actions[0]}
    else:
        given["actions"] = np.stack(actions, axis=1)
    if "outage" in seen[0]:
        given["outages"] = later("outage")
        given["forecasts"] = {
            key: np.hstack([*(each[key][:, :1] for each in seen[:-1]), seen[-1][key]])
            for key in seen[0]
            if key.endswith("forecast")
        }
    simulator = Simulator(envs.unwrapped.grid, arguments.get("actions", "groups"))
    return simulator, given | {"observation": seen[0]}, np.transpose(costs)


@pytest.mark.parametrize("control", ["balanced", "direct"])
@pytest.mark.parametrize("case", [*SHIPPED, pytest.param(COMMITTING, id="outages-and-batteries")])
def test_on_the_true_future_it_gives_the_costs_of_the_environment(case, control):
    simulator, given, costs = played(case, control=control)
    assert_allclose(simulator.rollout(**given), costs, rtol=1e-9, atol=1e-9)


def test_with_an_order_for_each_unit_too():
    simulator, given, costs = played(COMMITTING, actions="units")
    assert given["outages"][0, 4, 1] == 4  # so a unit does fail in this episode
    assert_allclose(simulator.rollout(**given), costs, rtol=1e-9)
    assert not np.allclose(simulator.rollout(**given | {"outages": None}), costs)


def test_two_steps_by_hand():
    # The units cost 12 and 48 $/MWh. In the second step the wind is gone, and 5 MW are shed.
    observation = {"thermal": [70, 30], "wind": [20], "available": [20], "demand": [120]}
    simulator = Simulator(triangle())
    asked = {"thermal": [[70, 30], [120, 100]], "wind": [[20], [20]]}
    costs = simulator.rollout(observation, asked, [[0]], [[120]])
    assert 6 * costs == pytest.approx([70 * 12 + 30 * 48, 75 * 12 + 40 * 48 + 5 * 6000])


def test_leading_axes_broadcast_and_nothing_given_is_changed():
    simulator, given, _ = played(COMMITTING)
    one = {key: values[0] for key, values in given["observation"].items()}
    actions = given["actions"][:, None]  # two plans
    members = given["available"][0] * floats(0.2, 1, 1.5)[:, None, None]
    for array in (*one.values(), actions, members):
        array.flags.writeable = False
    costs = simulator.rollout(one, actions, members, given["demand"][0])
    assert costs.shape == (2, 3, STEPS)
    for plan, member in np.ndindex(2, 3):
        alone = simulator.rollout(one, actions[plan, 0], members[member], given["demand"][0])
        assert_allclose(costs[plan, member], alone, rtol=1e-9)
    first = simulator.rollout(one, actions[0, 0, :1], members[0, :0], given["demand"][0, :0])
    assert first.shape == (1,)


def test_by_default_commitment_expects_the_supplied_path():
    case = commitment_case(tiny_case())
    env = gymnasium.make("edgym/Dispatch-v0", case=case)
    env.reset(seed=0)
    seen, simulator = env.unwrapped.direct_observation(), Simulator(case.grid)
    actions = np.zeros((13, simulator.action_size))
    calm, peak = np.zeros((12, 1)), np.r_[[seen["demand"]] * 5, [[200.0]] * 7]
    foreseen = simulator.rollout(seen, actions, calm, peak)
    stated = {"forecast": np.vstack([peak, seen["forecast"][12:]]), "wind_forecast": calm}
    assert_allclose(simulator.rollout(seen, actions, calm, peak, forecasts=stated), foreseen)
    assert foreseen.sum() < simulator.rollout(seen, actions, calm, peak, forecasts=seen).sum()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"available": np.zeros((3, 1))}, r"must be \(..., 2, 1\): it begins at the next step"),
        ({"demand": [[1], [np.nan]]}, r"demand\[1, 0\] is nan"),
        ({"actions": np.zeros((3, 5))}, r"actions has the shape \(3, 5\)"),
        ({"actions": np.zeros(2)}, r"must be \(..., steps, 2\)"),
        ({"actions": {"thermal": np.zeros((3, 2))}}, "'thermal' and 'wind'"),
        ({"observation": np.zeros(46)}, r"direct_observation\(\) gives one"),
        ({"outages": np.zeros((2, 2))}, "can't be offline"),
        ({"actions": np.zeros((4, 3, 2)), "demand": np.ones((5, 2, 1))}, r"\(4,\) of actions"),
    ],
)
def test_bad_arguments_are_named(change, words):
    seen = {"thermal": [70, 30], "wind": [20], "available": [20], "demand": [120]}
    given = {"observation": seen, "actions": np.zeros((3, 2))}
    given |= {"available": np.zeros((2, 1)), "demand": np.ones((2, 1))}
    with pytest.raises(InputError, match=words):
        Simulator(triangle()).rollout(**given | change)
    with pytest.raises(InputError, match="takes a Grid"):
        Simulator(load_case("ieee14"))
