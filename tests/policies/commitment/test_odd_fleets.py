"""Random fleets with what users' cases have: slow or no ramps, long starts, twins and kinks."""

from dataclasses import replace

import numpy as np
import pytest

from edgym.assets.commitment import UnitsWithStatus
from edgym.assets.thermal import CostBreakpoints, Units
from edgym.outages import Outages
from policies import make_policy
from tests.policies.reference import steps_of
from tests.tiny import day_ahead_case, day_ahead_grid, tiny_case, triangle

STEPS = 42


def random_case(seed):
    random = np.random.default_rng(seed)
    twin = random.integers(4, size=6)

    def column(*values):
        return random.choice(np.array(values, dtype=float), 4)[twin]

    pmin = column(-5, 0, 10, 25)
    units = Units(
        name=tuple("abcdef"),
        bus=column(1, 2, 3).astype(int),
        pmin=pmin,
        pmax=np.maximum(pmin, 0) + column(0, 15, 40, 60),
        ramp_up=column(0, 2, 9, np.inf),
        ramp_down=column(0, 1, 7, np.inf),
        price=column(-3, 10, 30, 80),
        fixed_cost=column(-20, 0, 200),
        group=np.zeros(6, dtype=int),
        kinks=CostBreakpoints(np.array([0]), np.array([12.0]), np.array([25.0])),
    )
    start_cost = np.where(twin == twin[1], 40, column(np.nan, 0, 500))
    times = ("min_up_hours", "min_down_hours", "start_hours")
    hours = {name: column(0, 0.4, 1.2, 3) + 0 * start_cost for name in times}
    units = UnitsWithStatus.of(units, **hours, start_cost=start_cost)
    case = day_ahead_case(day_ahead_grid(60)) if seed % 2 else tiny_case(triangle(60))
    outages = Outages.drawn(np.full(6, 5.0), np.full(6, 0.7), len(case), random)
    return replace(case, grid=replace(case.grid, units=units), outages=outages)


@pytest.mark.parametrize("seed", range(6))
def test_every_plan_can_be_followed_and_costs_at_least_the_bound(seed):
    case, options = random_case(seed), {"commit_hours": 4, "commit_every": (6, 1, 20)[seed % 3]}
    bound = make_policy("clairvoyant", **options)
    name = ("res_la_ed", "ramp_product", "rob_dus", "stochastic", "la_ed")[seed % 5]
    for policy in bound, make_policy(name, horizon=4, max_hours=3, **options), make_policy("rule"):
        infos = [info for _, info in steps_of(policy, case, STEPS)]
        assert sum(info["cost"] for info in infos) >= bound.diagnostics()["lower_bound"]
        if hasattr(policy, "commit_every"):
            assert all(abs(i["thermal"] - i["thermal_asked"]).max() < 1e-4 for i in infos)
