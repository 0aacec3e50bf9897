import warnings
from dataclasses import dataclass, field

import numpy as np
import pytest
from pytest import approx

import policies
from edgym import InputError
from policies import LookAhead, Polyhedron, Reserve, Robust, RobustDynamic, UncertaintySet, option
from policies.options import options_of
from tests.policies.reference import column, steps_of
from tests.tiny import day_ahead_case, tiny_case

WINDY, SUNNY = tiny_case(), day_ahead_case()
SHIPPED = """LookAhead ReserveLookAhead RampLookAhead Stochastic RobustDynamic RobustStatic
RobustStaticDiagonal RobustVolatile"""

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def costs(policy, case=SUNNY):
    return column(policy, case, 5).tolist()


class Acting(RobustDynamic):
    def act(self, observation):
        return super().act(observation)


class OwnSet(RobustDynamic):
    def wind_set(self, observation):
        return policies.LinearDynamicSet(self.shape, 0.5 * self.wind.nominal(), self.gamma)


@pytest.mark.parametrize("name", SHIPPED.split())
def test_a_subclass_behaves_as_its_parent(name):
    parent = getattr(policies, name)
    child = type("Child", (type("Mine", (parent,), {}),), {})
    assert costs(child()) == costs(parent()) != costs(parent(forecaster="speeds"))


@pytest.mark.parametrize("kind", [Acting, type("Child", (Acting,), {})])
def test_a_subclass_that_may_need_speeds_gets_them_and_is_told(kind):
    with pytest.warns(UserWarning, match="Acting overrides act.*forecaster=errors"):
        assert costs(policy := kind()) == costs(RobustDynamic(forecaster="speeds"))
    assert len(policy.shape.response) == policy.wind.nominal().size
    assert costs(kind(forecaster="speeds")) == costs(RobustDynamic(forecaster="speeds"))
    assert costs(kind(forecaster="errors")) == costs(RobustDynamic())
    assert costs(kind(), WINDY) == costs(RobustDynamic(), WINDY)


def test_a_class_can_name_its_forecaster_without_being_a_dataclass():
    class Named(Acting):
        forecaster = "errors"

    assert costs(Named()) == costs(RobustDynamic())
    assert costs(Named(forecaster="speeds")) == costs(RobustDynamic(forecaster="speeds"))


def test_a_set_of_speeds_is_used_or_else_named():
    assert costs(OwnSet(), WINDY) != costs(RobustDynamic(), WINDY)
    assert costs(OwnSet(forecaster="speeds")) != costs(RobustDynamic(forecaster="speeds"))
    for ignored in (
        OwnSet(forecaster="errors"),
        OwnSet(forecaster=policies.make_forecaster("speeds")),
        type("OwnSet", (OwnSet,), {"DAY_AHEAD": True})(),
        type("OwnSet", (LookAhead,), {"wind_set": OwnSet.wind_set})(forecaster="speeds"),
    ):
        with pytest.warns(UserWarning, match="OwnSet.wind_set is never called"):
            costs(ignored)


def test_a_released_hook_of_errors_is_used_or_else_named():
    class NoHedge(RobustDynamic):
        def error_gammas(self, observation):
            return 0 * super().error_gammas(observation)

    assert costs(NoHedge()) == costs(RobustDynamic(gamma=0))
    with pytest.warns(UserWarning, match="error_gammas is never called.*forecaster=errors"):
        costs(NoHedge(), WINDY)


def test_a_released_reserve_rule_is_held():
    class Held(LookAhead):
        def reserve_rule(self):
            return Reserve(0.3, deliverable=True)

    shipped = policies.ReserveLookAhead(reserve=0.3, deliverable=True)
    assert costs(Held(), WINDY) == costs(shipped, WINDY) != costs(LookAhead(), WINDY)


class Box(UncertaintySet):
    def __init__(self, low, high):
        self.low, self.high = low.ravel(), high.ravel()

    def polyhedron(self):
        size, free = len(self.low), np.full(1, np.inf)
        return Polyhedron(np.ones((1, size)), -free, free, self.low, self.high, np.eye(size))


@pytest.mark.parametrize("case", [WINDY, SUNNY], ids=["wind", "sun"])
@pytest.mark.parametrize("forecaster", ["", "persistence"])
def test_one_set_over_wind_and_sun_serves_any_forecaster(case, forecaster):
    """The worst path of a box is its floor, so look-ahead on that floor is the same policy."""

    class Boxed(Robust):
        def make_sets(self, observation):
            nominal = self.power_forecast.nominal()
            return Box(0.5 * nominal, nominal)

    class Floor(LookAhead):
        def make_paths(self, observation):
            return [0.5 * self.power_forecast.nominal()]

    boxed, floor = (kind(forecaster=forecaster) for kind in (Boxed, Floor))
    assert costs(boxed, case) == approx(costs(floor, case))


def at_most_ten_mw_of_wind(model):
    wind = model.blocks["wind"].columns
    model.lp.add_rows(-np.inf, np.full(len(wind), 10.0), (1.0, wind))


@pytest.mark.parametrize("parent", [LookAhead, policies.Stochastic, RobustDynamic])
def test_added_constraints_hold_together(parent):
    def wind_and_room(*constraints):
        policy = type("Mine", (parent,), {"make_constraints": lambda _: list(constraints)})()
        infos = [info for _, info in steps_of(policy, WINDY, 12)]
        return max(info["wind"].sum() for info in infos), 120 - infos[-1]["thermal"][0]

    assert wind_and_room()[0] > 15
    capped, room = wind_and_room(at_most_ten_mw_of_wind)
    both = wind_and_room(at_most_ten_mw_of_wind, Reserve(1.0))
    assert capped == approx(10) and both[0] == approx(10) and both[1] >= max(room, 5) - 1e-6


def test_a_solver_that_would_ignore_a_constraint_refuses_it():
    kind = type("Mine", (RobustDynamic,), {"make_constraints": lambda _: [at_most_ten_mw_of_wind]})
    with pytest.raises(InputError, match="inner=alternating"):
        costs(kind(inner="exact"), WINDY)
    pytest.importorskip("pyomo")
    with pytest.raises(InputError, match="solver=highs"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        costs(kind(solver="pyomo"), WINDY)


def test_a_field_with_other_metadata_is_no_option():
    @dataclass(kw_only=True)
    class Noted(LookAhead):
        label: str = field(default="a", metadata={"help": "a name"})
        choice: str = field(default="b", metadata={"option": "--choice"})
        risk: float = option(0.1, "a share", 0, 1)

    assert set(options_of(Noted)) - set(options_of(LookAhead)) == {"risk"}
    assert costs(Noted(label="c"), WINDY) == costs(LookAhead(), WINDY)


def test_every_exported_name_imports():
    assert all(getattr(policies, name).__name__ == name for name in policies.__all__)
