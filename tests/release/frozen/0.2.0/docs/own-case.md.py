import edgym
import gymnasium
import numpy as np
import pandas as pd

times = pd.date_range("2024-01-01", "2024-02-15", freq="10min", tz="UTC")
hours = np.arange(len(times)) / 6
wind = pd.DataFrame({"coast": 8 + 3 * np.sin(hours / 7), "hill": 7 + 2 * np.sin(hours / 5)}, times)
load = pd.Series(240 - 50 * np.cos(2 * np.pi * hours / 24), times)

folder = edgym.new_case(
    "my-case", grid="ieee14", wind=wind, load=load,
    wind_unit="m/s", load_unit="MW", farm_bus=[5, 9], farm_mw=100,
)
env = gymnasium.make("edgym/Dispatch-v0", case=folder)
observation, info = env.reset(seed=0)


from benchmarks.difficulty import choose_options, measure

print(measure(edgym.load_case(folder), days=1).gap)
options = choose_options("medium", days=1, grid="ieee14")  # a dict of ramp and wind_share, where they are free
edgym.new_case("medium", grid="ieee14", quiet=True, **options)
