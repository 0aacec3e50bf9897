import numpy as np

from edgym.envs.single import DispatchEnv
from edgym.forecasts import PresentForecast
from tests.tiny import day_ahead_case


def test_the_present_forecast_is_the_cases_own_from_the_second_step_on():
    case = day_ahead_case()
    env, first = DispatchEnv(case), 1008 + 70
    series = {"forecast": case.forecast[:], "wind_forecast": case.wind_forecast}
    series["solar_forecast"] = case.solar_forecast
    env.reset(options={"start": case.time(first), "episode_steps": 4})
    present = PresentForecast(case.grid, case.history(first))
    for step in range(first, first + 3):
        rows = [step] if step > first else [step - 1, step + 1]
        expected = {key: values[rows].mean(axis=0) for key, values in series.items()}
        np.testing.assert_equal(present.update(env.direct_observation()), expected)
        assert present.is_exact == (step > first)
        env.step(env.action_space.sample())
