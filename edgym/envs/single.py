"""The Gymnasium environment."""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import gymnasium
from gymnasium.error import ResetNeeded

from edgym.arrays import Floats
from edgym.case import STEPS_PER_WEEK, Case, History
from edgym.envs.controls import make_control, starting_info
from edgym.envs.episodes import OPTIONS, Episodes, ShowsEpisodeLength, checked_options
from edgym.envs.render import FRAMES_PER_SECOND, RENDER_MODES, Display
from edgym.errors import unknown
from edgym.physics import begin_step


class DispatchEnv(ShowsEpisodeLength, gymnasium.Env[Any, Any]):
    """Real-time dispatch of thermal units, wind farms, solar plants and batteries.

    Every ten minutes the operator sees the present wind, sun and demand, then sets the output of
    every asset. Units ramp slowly and wind drops quickly, so the question is how much flexibility
    to pay for. A case may add solar plants, batteries, forecasts, commitment and outages.

    ## Arguments

    | name | default | meaning |
    |---|---|---|
    | `case` | by the id | a shipped case's name, a case folder or a `Case` |
    | `split` | `"train"` | or `"validation"` or `"test"` |
    | `control` | `"balanced"` | for learning agents; or `"direct"`, for optimisers |
    | `actions` | `"groups"` | or `"units"`, one action for each unit; or `"classes"` |
    | `ramp_scale` | 1 | multiplies every thermal ramp limit |
    | `episode_steps` | 1008 | a week |
    | `render_mode` | None | `"rgb_array"`, `"human"` or `"ansi"` |
    | `reset_info` | False | `reset` gives the `info` keys of a step, with zero costs |
    | `augment` | False | also use variants of the split's weather, as `train` does |

    ## Balanced control

    **Action.** One number in [−1, 1] for each group of units: its move, as a share of its ramp.
    Larger numbers act as ±1. Wind fills the rest of demand, curtailed pro rata. If that is too
    little, units with ramp left rise, cheapest first; if thermal output alone is too much, they
    fall, most expensive first. If a line is then overloaded, the least move that gives the least
    penalty is made. So a penalty arises only where no dispatch of that step avoids one.

    **Observation.** float32 in [−5, 5], named by `observation_names`. There are F farms and G
    groups. `s(x) = asinh(x / R)`, where R is the MW by which all units together can rise in a step.

    | index | names | holds |
    |---|---|---|
    | 0, 1 | `time_sin`, `time_cos` | the time of day |
    | 2 | `demand` | 4 · demand / ΣPmax − 2 |
    | 3–8 | `demand_change_K` | s((forecast K steps ahead − demand) / max(1, K / 4)) |
    | 9 | `wind` | 2 · available / capacity − 1 |
    | 10 | `speed` | 2 · mean speed / rated speed − 1 |
    | 11 | `speed_spread` | 5 · standard deviation over the farms / rated speed |
    | 12–14 | `volatility_…` | log(0.2 + 20 · RMS change of mean speed / rated speed) |
    | 15–18 | `wind_change_K` | s(available wind − that of K steps ago) |
    | 19, 20 | `wind_above_mean_K` | s(available wind − that at the last K steps' mean speeds) |
    | 21, 22 | `wind_at_risk_K` | s(available wind − that at speeds K volatilities lower) |
    | F more | `farm_available_I` | available / capacity − 0.5 |
    | F more | `farm_change_I` | 2 · last change of speed / rated speed |
    | F more | `farm_volatility_I` | 5 · RMS change of speed / rated speed |
    | G more | `group_loading_I` | −1 at Pmin, 1 at Pmax |
    | G more | `group_room_I` | the share of its ramp by which the group can still rise |
    | −5 | `margin` | s(previous thermal output + usable wind − demand) |
    | −4 | `margin_up` | the same with every unit raised; below 0, a shortfall is certain |
    | −3 | `margin_down` | s(demand − lowest thermal output); below 0, a surplus is certain |
    | −2, −1 | `reach_K` | s(the MW by which the units can rise in K steps) |

    **Reward.** `(baseline − cost) / scale`. `baseline` is the step's merit-order cost without ramps
    or lines, which no action changes. `scale` is ten times its mean size over the train split.

    **With batteries, sun or forecasts**, the action gains one number for each group of batteries:
    the share of their power that is wanted. They also cover what the units can't, and store what
    would be curtailed. The observation gains net load, its forecast and the stored energy, which
    docs/environment.md lists. The baseline then includes no penalty.

    **With committable units**, the action 0 commits by a priority list and dispatches in merit
    order. A group's number is then a floor (above 0) or a cap (below 0) within its range, and a
    last number for each class of units moves that class's margin. With `actions="units"` those are
    an order for each unit. With `actions="classes"`, which suits learning best, the numbers set the
    units' headroom, the wind at risk, and how readily each class starts and stops. With outages
    too, the observation gains each class's status.

    ## Direct control

    Mappings of float64 arrays. Set-points are clipped to their limits, and the reward is −cost.

    | part of | key | shape | holds |
    |---|---|---|---|
    | observation | `step` | 1 | steps since the case's first midnight |
    | | `thermal`, `wind` | units, farms | the previous output, MW |
    | | `available` | farms | present available wind, MW |
    | | `speed` | 36 × farms | the last six hours, ending with the present, m/s |
    | | `demand` | loads | present demand, MW |
    | | `forecast` | H × loads | demand from the next step on, MW; H is `grid.forecast_steps` |
    | | `solar`, `solar_available`* | plants | the previous output and present available power |
    | | `battery`, `stored`* | batteries | the previous net output, MW; the energy now, MWh |
    | | `wind_forecast`, `solar_forecast`* | H × farms, H × plants | available MW |
    | | `online`, `outage`* | units | 1 if it runs now; steps until it is repaired |
    | | `starting`, `locked`* | units | steps until it comes online, and until it takes an order |
    | action | `thermal`, `wind` | units, farms | set-points, MW |
    | | `solar`, `battery`* | plants, batteries | left out: all that is available, and idle |
    | | `commit`* | units | above 0.5: it should run; docs/problem.md has the rules |

    The keys with * are there only where the case has them.

    ## Info

    | key | holds |
    |---|---|
    | `cost` | dollars: `fuel_cost`, `storage_cost`*, `start_cost`* and `penalty_cost` |
    | `shortfall`, `surplus`, `overload` | MW; the case prices each of them |
    | `thermal`, `wind` | the output that was applied, MW |
    | `thermal_asked`, `wind_asked` | what the action asked for, MW (balanced: all available wind) |
    | `solar`, `battery`, their `_asked`, `stored`* | the same; and MWh after the step |
    | `online`, `commit`, `commit_asked`* | who ran; the orders as they took effect, and as given |

    An action with NaN, infinity or a wrong shape raises `InputError` and changes nothing.

    ## Start and end

    `reset()` starts at a random step of the split, and `reset(options={"episode": i})` at the
    split's episode i, from 0 to `episode_count` − 1. Online units start at one fraction of their
    range, chosen so that they serve demand without wind. After `episode_steps` the episode is
    truncated. It never terminates.

    The other options of `reset` also hold for one episode:

    | option | meaning |
    |---|---|
    | `start` | the first step's time in UTC, such as `"2014-03-05 06:00"` |
    | `episode_steps`, `ramp_scale` | override the arguments of these names |
    | `wind_scale` | multiplies the wind speeds; available power and its forecast follow |
    | `load_scale` | multiplies demand and its forecast |
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": FRAMES_PER_SECOND}  # noqa: RUF012

    def __init__(
        self,
        case: str | Path | Case = "ieee14",
        split: str = "train",
        control: str = "balanced",
        ramp_scale: float = 1.0,
        episode_steps: int = STEPS_PER_WEEK,
        actions: str = "groups",
        render_mode: str | None = None,
        reset_info: bool = False,
        augment: bool = False,
    ) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown("render_mode", str(render_mode), RENDER_MODES)
        self._episodes = Episodes(case, split, ramp_scale, episode_steps, augment)
        self.case, self.grid = self._episodes.case, self._episodes.case.grid
        self.episode_steps, self.episode_count = self._episodes.steps, len(self._episodes)
        self._plain = make_control(self.case, split, control, actions, self._episodes.measured)
        self._control = self._plain  # or that under the episode's conditions
        self.action_space = self._control.action_space()
        self.observation_space = self._control.observation_space()
        self.observation_names = self._control.names
        self.render_mode, self._reset_info = render_mode, reset_info
        self._display = Display(self.case, render_mode) if render_mode else None
        self._step = self._end = 0

    @property
    def reward_scale(self) -> float:
        """The dollars that one unit of reward stands for."""
        return self._plain.reward_scale

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin a random episode of the split, or the one that `options` ask for."""
        request = self._episodes.request(checked_options(options, OPTIONS))
        super().reset(seed=seed)
        self._control = self._plain.under(request.conditions.scales)
        self.grid, self._step = self._control.grid, request.first_step(self.np_random)
        self._end = self._step + request.steps
        self._state = self._control.starting_state(self._step)
        if self._display:
            self._display.begin(self._control, self._step, self._state)
        info = starting_info(self.grid, self._state) if self._reset_info else {}
        return self._control.observe(self._step, self._state), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Apply the action for ten minutes. An episode is truncated, and never terminates."""
        if self._step >= self._end:
            raise ResetNeeded("no episode is running: call reset() before step()")
        outcome = self._control.step(self._step, self._state, action)
        if self._display:
            self._display.add(self._control, self._step, outcome.record, outcome.cost)
        self._step += 1
        self._state = begin_step(self.grid, outcome.state, self._control.exogenous_at(self._step))
        observation = self._control.observe(self._step, self._state)
        return observation, float(outcome.reward), False, self._step >= self._end, outcome.info()

    def direct_observation(self, leads: Sequence[int] | None = None) -> dict[str, Floats]:
        """The present observation of direct control, whichever control the environment has.

        With `leads`, its forecasts have only the rows so many steps ahead.
        """
        if not self._end:
            raise ResetNeeded("no episode has begun: call reset() first")
        return self._control.direct_observation(self._step, self._state, leads)

    def history(self) -> History:
        """All before the present step, under the episode's conditions: what a policy gets."""
        if not self._end:
            raise ResetNeeded("no episode has begun: call reset() first")
        conditions = self._control.conditions
        return (conditions.case(self.case) if conditions else self.case).history(self._step)

    def render(self) -> Any:
        """The last step, and the six hours before it, as `render_mode` says."""
        if self._display is None:
            gymnasium.logger.warn("nothing to render: make the environment with a render_mode")
            return None
        return self._display.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._display:
            self._display.close()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Copies share what never changes, above all the case, so that tree search is cheap."""
        for constant in (self.case, self.grid, self._episodes, self._plain, self._control):
            memo[id(constant)] = constant
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin
