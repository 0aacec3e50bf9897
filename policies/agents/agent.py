"""A function from balanced observation to balanced action, as a policy under direct control."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from edgym import Action, Grid, History, InputError, Observation
from edgym.envs.balancing import Balancer
from edgym.envs.controls import agent_signature
from edgym.envs.features import FORECAST_LAYOUT, LAYOUT, Features, Vector, layout_of
from edgym.interface import checked_array


class Agent:
    """Scores `function`, from any library, exactly as it acts in the balanced environment.

    `actions` is what that environment was made with. An agent with a memory overrides `reset`,
    calls this one, and clears its memory.

    With `layout=1` the function gets the entries that every case has, and moves only the units.
    With `layout=2` it also sees sun, forecasts and batteries where the case has them, and sets the
    batteries, as in that case's environment.
    """

    _layout = LAYOUT  # for subclasses that do not call `__init__`

    def __init__(
        self, function: Callable[[Vector], ArrayLike], actions: str = "groups", layout: int = LAYOUT
    ) -> None:
        if layout not in (LAYOUT, FORECAST_LAYOUT):
            raise InputError(f"layout must be {LAYOUT} or {FORECAST_LAYOUT}, not {layout!r}")
        self.function, self.actions, self._layout = function, actions, layout

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode on this grid."""
        layout = min(self._layout, layout_of(grid, history))
        self._features = Features(grid, self.actions, layout)
        self._balancer = Balancer(grid, self.actions, sets_batteries=layout != LAYOUT)

    def act(self, observation: Observation) -> Action:
        """The set-points that balanced control makes of the function's answer."""
        balancer = self._balancer
        answer = self.function(self._features(observation))
        action = checked_array(answer, (balancer.action_size,), "the agent's action")
        asked = balancer.asked(observation, action)
        return balancer.balance(observation, observation["demand"], asked)[0]


class TrainedAgent(Agent):
    """An agent from a file, which refuses a grid or a layout that it was not trained on."""

    def __init__(
        self, function: Callable[[Vector], ArrayLike], trained_for: Mapping[str, Any], name: str
    ) -> None:
        super().__init__(function, trained_for["actions"], FORECAST_LAYOUT)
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
