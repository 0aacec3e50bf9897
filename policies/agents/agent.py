"""A function from balanced observation to balanced action, as a policy under direct control."""

import traceback
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from edgym import Action, Grid, History, InputError, Observation
from edgym.arrays import Floats
from edgym.envs.committing import make_balancer
from edgym.envs.controls import agent_signature
from edgym.envs.corrected_forecast import CorrectedForecast
from edgym.envs.features import FORECAST_LAYOUT, LAYOUT, STATUS_LAYOUT, Features, Vector, layout_of
from edgym.interface import checked_array
from policies.agents.repeat import Repeated, as_trained


class Agent:
    """Scores `function`, from any library, exactly as it acts in the balanced environment.

    `actions` is what that environment was made with. An agent with a memory overrides `reset`,
    calls this one, and clears its memory.

    With `layout=1`, the default, the function gets the entries that every case has, and moves only
    the units. With `layout=2` it also sees sun, forecasts and batteries where the case has them,
    and sets the batteries, as in that case's environment. Where units can be offline, the function
    acts as in the environment unless `layout=1` is given.
    """

    _layout: int | None = None  # for subclasses that do not call `__init__`

    def __init__(
        self,
        function: Callable[[Vector], ArrayLike],
        actions: str = "groups",
        layout: int | None = None,
    ) -> None:
        if layout not in (None, LAYOUT, FORECAST_LAYOUT, STATUS_LAYOUT):
            raise InputError(f"layout must be 1, 2 or 3, not {layout!r}")
        self.function, self.actions, self._layout = function, actions, layout

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode on this grid."""
        of_case = layout_of(grid, history)
        wanted = self._layout or (STATUS_LAYOUT if of_case == STATUS_LAYOUT else LAYOUT)
        layout = LAYOUT if wanted == LAYOUT else of_case
        self._features = Features(grid, self.actions, layout)
        self._balancer = make_balancer(grid, self.actions, units_only=layout == LAYOUT)
        self._layout_in_doubt = (layout, of_case) == (LAYOUT, FORECAST_LAYOUT)

    def act(self, observation: Observation) -> Action:
        """The set-points that balanced control makes of the function's answer."""
        balancer = self._balancer
        decide = self._first_action if self._layout_in_doubt else self._action
        action, demand = decide(self._features(observation)), observation["demand"]
        forecast = partial(CorrectedForecast.seen_in, balancer.grid, observation)
        asked = balancer.asked(observation, action, demand, forecast)
        return balancer.balance(observation, demand, asked)[0]

    def _action(self, vector: Vector) -> Floats:
        shape = (self._balancer.action_size,)
        return checked_array(self.function(vector), shape, "the agent's action")

    def _first_action(self, vector: Vector) -> Floats:
        """Under layout 1 on a case of layout 2, where the function may be made for the latter."""
        grid = self._features.grid
        try:
            action = self._action(vector)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)[2:]  # from the function's own on
            cause = " ".join(str(error).split())
            if not isinstance(error, InputError):
                place = f" (in {frames[0].name}, line {frames[0].lineno})" if frames else ""
                cause = f"{type(error).__name__}: {cause}{place}"
            raise InputError(f"{cause}. {self._layout_advice(grid)}") from error
        # With batteries, an action of the right size shows that layout 1 is meant.
        if self._layout is None and not len(grid.batteries):
            advice = f"{self._layout_advice(grid)}; otherwise pass layout={LAYOUT}"
            warnings.warn(advice, stacklevel=1)
        self._layout_in_doubt = False
        return action

    def _layout_advice(self, grid: Grid) -> str:
        entries = len(Features(grid, self.actions, FORECAST_LAYOUT).names)
        actions = make_balancer(grid, self.actions).action_size
        return (
            f"The agent has layout {LAYOUT}, with {len(self._features.names)} observations and "
            f"{self._balancer.action_size} actions, and the environment of {grid.name} has "
            f"{entries} and {actions}. If the agent was made for that environment, pass "
            f"layout={FORECAST_LAYOUT} to Agent"
        )


class TrainedAgent(Agent):
    """An agent from a file, which refuses a grid or a layout that it was not trained on."""

    def __init__(
        self, function: Callable[[Vector], ArrayLike], trained_for: Mapping[str, Any], name: str
    ) -> None:
        super().__init__(as_trained(function, trained_for), trained_for["actions"], FORECAST_LAYOUT)
        self.trained_for, self.name = trained_for, name

    def reset(self, grid: Grid, history: History) -> None:
        """Check that the agent is compatible with the grid, and begin an episode."""
        then, now = self.trained_for, agent_signature(grid, self.actions, layout_of(grid, history))
        if then["layout"] != now["layout"]:
            raise InputError(
                f"{self.name} was trained on {then['case']}, with observation layout "
                f"{then['layout']}, and {grid.name} has layout {now['layout']}: score it on its "
                "own case with the edgym that made it, or train an agent on this one"
            )
        if then["grid"] != now["grid"]:
            what = "units or farms" if now["layout"] == LAYOUT else "assets or forecast hours"
            raise InputError(
                f"{self.name} was trained on {then['case']}, whose {what} differed from "
                f"those of {grid.name}: score it on its own case, or train an agent on this one"
            )
        super().reset(grid, history)
        if isinstance(self.function, Repeated):
            self.function.reset()
