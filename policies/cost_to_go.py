"""`cost_to_go`: a multistage policy, which looks ahead through a value learned from the past."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from edgym import Action, Grid, History, InputError, Observation
from edgym.arrays import Floats
from edgym.case import STEPS_PER_HOUR, WINDOW
from edgym.physics import Dispatch
from policies import stored
from policies.commitment.options import Committing, contingency_option, error_reserve_option
from policies.forecasters.registry import imported
from policies.la_ed import LookAhead
from policies.network import Network
from policies.options import Sweep, option, options_of
from policies.solvers.problem import FirstStage, Scenario
from policies.uncertainty.volatility import recent_volatility
from policies.value.backpropagation import value_network
from policies.value.basis import Basis
from policies.value.state import demand_features, residual_demand, wind_features
from policies.value.storage import StorageValue
from policies.value.valued_step import ValuedStep

KIND = "cost_to_go"
LAYOUT = 1  # of the features and the basis: a change to either makes stored values meaningless


@dataclass(kw_only=True)
class CostToGo(Committing):
    """One LP a step, against learned values of the units' positions and of stored energy."""

    file: str = option("", "a value that 'edgym fit' saved; by default the shipped one")
    caution: float = option(1.0, "factor on the learned prices of too little upward ramp", 0, 10)
    horizon: int = option(9, "periods of the look-ahead, the present one included", 2, WINDOW)
    stress: float = option(1.5, "fall of the wind in the look-ahead, in volatilities", 0, 10)
    weight: float = option(0.5, "of the look-ahead; the learned value has the rest", 0, 1)
    scale: float = option(1.2, "with batteries: factor on the forecast errors", 0, 10)
    delivered: float = option(0.6, "with batteries: share of later surplus that they get", 0, 1)
    solver: str = option("highs", "commitment: highs, pyomo, or the name of a Pyomo solver")
    forecaster: object = option("", "commitment: speeds, errors, persistence or FILE.py:CLASS")
    error_reserve: float = error_reserve_option(1.0)
    contingency: float = contingency_option(1.0)

    SWEEP: ClassVar[Sweep] = {"caution": (0.7, 1.0, 1.4, 2.0), "weight": (0.0, 0.4, 0.8)}

    def __post_init__(self) -> None:
        super().__post_init__()
        self.forecaster = imported(self.forecaster)

    def reset(self, grid: Grid, history: History) -> None:
        """Load the value, and begin an episode."""
        content = stored.load(Path(self.file) if self.file else shipped_value(grid.name))
        self._policy = ValuePolicy(content, self.file or KIND, self)
        self._policy.reset(grid, history)

    def act(self, observation: Observation) -> Action:
        """The set-points of this step."""
        return self._policy.act(observation)

    def diagnostics(self) -> dict[str, float]:
        """Where units are committed: the plans that were made, and what stopped at a limit."""
        return self._policy.diagnostics()

    @staticmethod
    def training_budget(case: str) -> str:
        """What it took to fit the shipped value, in words for the leaderboard."""
        training = stored.load(shipped_value(case)).header["training"]
        steps, minutes = training["steps"] / 1e6, training["cpu_seconds"] / 60
        return f"{steps:.3g} million steps, {minutes:.1f} CPU minutes"


class _Commitment(LookAhead):
    """A look-ahead policy, of which only the commitment is used."""

    def orders(self, observation: Observation) -> Action:
        return self._commit(observation, self._hedge(observation))[1]


class ValuePolicy:
    """At each step, the dispatch that minimises its own cost plus the value of where it ends."""

    def __init__(self, content: stored.Stored, name: str, options: CostToGo | None = None) -> None:
        if content.kind != KIND:
            raise InputError(f"{name} is not a value of cost_to_go: make one with 'edgym fit'")
        if content.header.get("layout") != LAYOUT:
            raise InputError(f"{name} was fitted by a later edgym, with another layout: upgrade")
        self._name, self._fitted_on = name, content.header
        # A value of edgym 0.1 has no such key, and runs as it did then.
        general = CostToGo() if content.header.get("look_ahead") else CostToGo(weight=0)
        self._options = options or general
        self._network = value_network(
            [content.arrays[key].astype(float) for key in sorted(content.arrays)]
        )

    def reset(self, grid: Grid, history: History) -> None:
        """Check that the value was fitted on this grid, and begin an episode."""
        if _value_signature(grid) != self._fitted_on["grid"]:
            raise InputError(
                f"{self._name} was fitted on {self._fitted_on['case']}, whose units or farms "
                f"differ from those of {grid.name}: run 'edgym fit' on this case"
            )
        self._grid, self._basis, options = grid, Basis(grid), self._options
        self._horizon = options.horizon if options.weight else 1
        self._step = ValuedStep(grid, self._basis, self._horizon, options.weight)
        self._caution = np.where(self._basis.is_shortfall, options.caution, 1.0)
        self._storage = None
        if len(grid.batteries):
            self._storage = StorageValue(grid, history, options.scale, options.delivered)
        self._commitment = None
        if grid.units.committable.any():
            shared = {name: getattr(options, name) for name in options_of(Committing)}
            self._commitment = _Commitment(**shared, forecaster=options.forecaster)
            self._commitment.reset(grid, history)
        elif options.solver != "highs" or options.forecaster not in ("", None):
            raise InputError(
                f"cost_to_go uses solver and forecaster only to commit units, and {grid.name} has "
                "none to commit: leave them out. Its dispatch follows the value that it learned"
            )

    def diagnostics(self) -> dict[str, float]:
        """Those of the commitment, if there is one."""
        return self._commitment.diagnostics() if self._commitment else {}

    def act(self, observation: Observation) -> Action:
        """The set-points of this step."""
        grid, basis, sun = self._grid, self._basis, _sun(observation)
        load = np.r_[observation["demand"].sum(), observation["forecast"][:WINDOW].sum(axis=1)]
        load = residual_demand(grid, load, sun.sum(axis=1))
        step, ahead = observation["step"][0], load[1:]
        of_demand = demand_features(basis.ramp, basis.size, step, load[0], ahead)
        state = np.concatenate([wind_features(grid, observation["speed"]), of_demand])
        value = basis.coefficients(self._network(state))
        value = value._replace(weight=self._caution * value.weight)
        net_load, orders = ahead - observation["available"].sum(), Dispatch()
        first_stage = FirstStage.seen_in(grid, observation)
        if grid.units.has_status:
            online, orders = self._fleet(observation)
            basis, first_stage = basis.of_fleet(online[0]), self._ramping_down(first_stage, online)
            self._step.follow(basis, online[0])
            gap = basis.gap(net_load) + basis.fleet_change(online, observation["thermal"])
        else:
            gap = basis.gap(net_load)
        later, storage_value = self._later(observation, sun) if self._horizon > 1 else None, None
        if self._storage is not None:
            gap -= self._backup(observation["stored"])
            storage_value = self._storage(observation)
        return Dispatch(self._step.solve(first_stage, value, gap, later, storage_value), **orders)

    def _fleet(self, observation: Observation) -> tuple[Floats, Any]:
        """Who is online from this step on, (1 + WINDOW, units), and the orders for that."""
        if self._commitment is None:
            units: Any = self._grid.units
            return units.online_ahead(observation, np.arange(1 + WINDOW)), {}
        orders = self._commitment.orders(observation)
        return 1.0 * self._commitment.planner.online[: 1 + WINDOW], orders

    def _ramping_down(self, first_stage: FirstStage, online: Floats) -> FirstStage:
        """Limited to outputs from which the units reach their stops, however short the horizon."""
        units, low, high = self._grid.units, first_stage.low, first_stage.high
        most = units.pmin + online.argmin(axis=0) * units.ramp_down
        most = np.where(online.all(axis=0), np.inf, np.maximum(most, low["thermal"]))
        high = Dispatch(high, thermal=np.minimum(high["thermal"], most))
        return first_stage._replace(high=high).within(*[online[: self._horizon]] * 2)

    def _later(self, observation: Observation, sun: Floats) -> Scenario:
        """The look-ahead's later periods. The wind falls as a random walk would spread."""
        periods = self._horizon - 1
        speed, spread = observation["speed"], np.sqrt(np.arange(1, periods + 1))[:, None]
        fall = self._options.stress * recent_volatility(speed)[1] * spread
        available = np.hstack([self._grid.farms.available(speed[-1] - fall), sun[1 : periods + 1]])
        return Scenario(available, observation["forecast"][:periods])

    def _backup(self, stored_energy: Floats) -> Floats:
        """(terms,): MW that the batteries can give or take for an hour, whatever this step does."""
        batteries, rising = self._grid.batteries, self._basis.sign > 0
        room = [stored_energy * batteries.eta, (batteries.energy - stored_energy) / batteries.eta]
        up, down = np.clip(room - batteries.power / STEPS_PER_HOUR, 0, batteries.power).sum(axis=1)
        return np.where(rising, up, down)


def _sun(observation: Observation) -> Floats:
    """(1 + WINDOW, plants): available now and ahead. With no forecast the sun stays."""
    sun = np.tile(observation.get("solar_available", np.zeros(0)), (1 + WINDOW, 1))
    if "solar_forecast" in observation:
        sun[1:] = observation["solar_forecast"][:WINDOW]
    return sun


def shipped_value(case: str) -> Path:
    """The file of the shipped value for this case; an `InputError` if there is none."""
    for file in stored.TRAINED.glob(f"{KIND}-*.npz"):
        if file.stem == f"{KIND}-{stored.training_case(case)}":
            return file
    raise InputError(
        f"cost_to_go does not come fitted for {case}: run "
        "'edgym fit --case FOLDER --out value.npz', and give value.npz as the policy"
    )


def save_value(path: Path, grid: Grid, network: Network, training: dict[str, Any]) -> None:
    """Write a fitted value, with its grid's signature and the fit's description."""
    header = {
        "layout": LAYOUT,
        "case": grid.name,
        "grid": _value_signature(grid),
        "training": training,
        "look_ahead": True,
    }
    stored.save(path, KIND, header, {f"array_{i:02}": a for i, a in enumerate(network.parameters)})


def _value_signature(grid: Grid) -> dict[str, list[float]]:
    """What a value depends on. Ramps and prices are left out, so that they may be changed."""
    units = grid.units
    sizes = {"group": units.group, "pmax": units.pmax, "farms": grid.farms.capacity}
    return {name: np.round(array, 3).tolist() for name, array in sizes.items()}
