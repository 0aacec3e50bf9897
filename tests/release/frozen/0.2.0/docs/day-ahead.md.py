import gymnasium
import numpy as np

import edgym

env = gymnasium.make("edgym/RTS73-v0", split="validation", control="direct").unwrapped
units, batteries = env.grid.units, env.grid.batteries
seen, _ = env.reset(options={"episode": 2})
for _ in range(144):
    net_load = seen["demand"].sum() - seen["available"].sum() - seen["solar_available"].sum()
    battery = (net_load - 0.5 * units.pmax.sum()) * batteries.power / batteries.power.sum()
    battery = np.clip(battery, *batteries.limits(seen))
    thermal = (net_load - battery.sum()) * units.pmax / units.pmax.sum()
    seen, *_, info = env.step({"thermal": thermal, "wind": seen["available"], "battery": battery})
print(f"{seen['stored'].sum():.0f} MWh are stored; tomorrow's sun:", seen["solar_forecast"].sum() / 6)
