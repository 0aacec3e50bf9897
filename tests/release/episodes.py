"""The episodes that pin released environments and policies. A release and the tests run these."""

import csv
from runpy import run_path

import gymnasium
import numpy as np

import edgym
from tests.release.releases import FROZEN

SHIPPED = {
    "ieee14": "IEEE14",
    "ieee14-noisy": "IEEE14Noisy",
    "ieee118": "IEEE118",
    "ieee118-sites": "IEEE118Sites",
    "rts73": "RTS73",
}
# In 0.1.0, the line repair solves 20 LPs in the first; in the second an overload remains.
STARTS = {("congested", "balanced"): 120, ("congested", "overloaded"): 100}
TRAIN_NOON = {"ieee14": "2014-03-05 12:00", "rts73": "2020-07-23 12:00"}
EXAMPLES = {
    "my_agent.py": "KeepMargin",
    "my_policy.py": "Cautious",
    "my_set.py": "LimitedFall",
    "wind_share.py": "LimitedWind",
}
STORED_POLICIES = {"mine": "my_policy.py", "Größe 2": "myopic"}
# Classes of frozen/0.2.0/subclasses.py, by case. Shipped defaults may change, so all are given.
_ON_SPEEDS = "OneLag WiderShape SlowerWind ReadsTheWind ReadsTheShape BoxSet StaysShort"
_ON_ERRORS = "LooksADayAhead CountsADayAhead FadingGammas BudgetedShape BothSets"
SUBCLASSES = {
    "own": f"{_ON_SPEEDS} {_ON_ERRORS}",
    "ieee14": "BothSets FadingGammas",
    "rts73": "SlowerWind FadingGammas",
}
_OPTIONS = {"gamma": 1.5, "horizon": 5, "lags": 3, "scale": 1.0, "window": 20, "max_hours": 8}
_LARGE = {"forecast", "speed", "wind_forecast", "solar_forecast", "nodes", "edges"}


def congested_case(folder):
    """ieee118 with its line limits × 0.35, where the line repair needs its solver."""
    folder = edgym.new_case(folder, grid="ieee118", quiet=True)
    with (folder / "lines.csv").open(newline="") as file:
        lines = list(csv.DictReader(file))
    with (folder / "lines.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, lines[0])
        writer.writeheader()
        writer.writerows(line | {"limit_mw": 0.35 * float(line["limit_mw"])} for line in lines)
    return folder


def place(release, case, congested=None):
    """What `load_case` takes for a case of the pins."""
    return {"own": release.folder / "case", "congested": congested}.get(case, case)


def make(release, case, mode, congested):
    """The environment, the arguments of its reset, and the number of steps to run."""
    words = set(mode.split("-"))
    arguments = {"control": "direct"} if "direct" in words else {}
    if "units" in words:
        arguments |= {"actions": "units", "ramp_scale": 0.5}
    if "augment" in words:
        arguments["augment"] = True
    if case not in SHIPPED:
        arguments["case"] = place(release, case, congested)
    name = f"edgym/{SHIPPED.get(case, 'Dispatch')}-v0"

    if "vector" in words:  # long enough for an automatic reset
        env = gymnasium.make_vec(name, num_envs=2, episode_steps=6, **arguments)
        start, steps = {"seed": 5}, 9
    elif words & {"options", "augment"}:
        env, start, steps = gymnasium.make(name, **arguments), {"seed": 5}, 12
    else:
        steps = 72 if mode in ("balanced", "overloaded") else 18
        env = gymnasium.make(name, split="test", episode_steps=steps, **arguments)
        start = {"options": {"episode": STARTS.get((case, mode), 3)}}

    if "options" in words:
        scales = {"ramp_scale": 0.8, "load_scale": 1.05}
        scales["wind_scale"] = [1.1, None] if "vector" in words else 1.1
        start["options"] = scales | {"start": TRAIN_NOON[case], "episode_steps": min(steps, 12)}
    if words & {"safety", "graph"}:
        from edgym.wrappers import GraphObservation, SafetyCost

        env = SafetyCost(env) if "safety" in words else GraphObservation(env)
    return env, start, steps


def run(env, start, steps, act):
    """All that the environment returns, by name, with time as the first axis."""
    rows = {}

    def keep(prefix, values):
        for key, value in values.items():
            rows.setdefault(f"{prefix}.{key}", []).append(np.array(value))

    def keep_observation(seen):
        if isinstance(seen, gymnasium.spaces.GraphInstance):
            seen = seen._asdict()
        parts = dict(seen) if isinstance(seen, dict) else {"vector": seen}
        for key in sorted(parts.keys() & _LARGE):  # too large to store whole
            whole = parts.pop(key).astype(float)
            parts |= {f"{key}_by_step": whole.sum(axis=-1), f"{key}_by_site": whole.sum(axis=-2)}
        keep("observation", parts)

    seen, _ = env.reset(**start)
    keep_observation(seen)
    for step in range(steps):
        action = act(step, seen)
        keep("action", action if isinstance(action, dict) else {"vector": action})
        seen, reward, terminated, truncated, info = env.step(action)
        keep_observation(seen)
        keep("step", {"reward": reward, "terminated": terminated, "truncated": truncated})
        keep("info", info)
    return {key: np.array(values) for key, values in rows.items()}


def spaces(case, control):
    """Each space's shape, type and sums of bounds, and the names of a balanced observation."""
    env = gymnasium.make(f"edgym/{SHIPPED[case]}-v0", control=control).unwrapped
    found = {"names": " ".join(env.observation_names)} if control == "balanced" else {}
    for side, space in {"observation": env.observation_space, "action": env.action_space}.items():
        for key, box in ({"vector": space} if control == "balanced" else space).items():
            bounds = " to ".join(f"{ends.sum(dtype=float):.7g}" for ends in (box.low, box.high))
            found[f"{side}.{key}"] = f"{box.shape} {box.dtype} {bounds}"
    return found


def costs(policy, case, first=None, steps=12):
    """The cost of each step, from a test week's start or from this step of the test split."""
    arguments = {"episode_steps": first} if first else {}
    env = gymnasium.make(
        "edgym/Dispatch-v0", case=case, split="test", control="direct", **arguments
    )
    env = env.unwrapped
    seen, _ = env.reset(options={"episode": 1})
    policy.reset(env.grid, env.case.history(int(seen["step"][0])))
    found = []
    for _ in range(steps):
        seen, *_, info = env.step(policy.act(seen))
        found.append(float(info["cost"]))
    return found


def example_costs(file):
    """The costs of the first two hours of a test week under a policy of the released examples."""
    policy = run_path(str(FROZEN / "examples" / file), run_name=__name__)[EXAMPLES[file]]()
    return costs(policy, "ieee14")


def subclass_costs(release, case, name):
    """The costs of a morning's steps under one of the frozen subclasses."""
    kind = run_path(str(release.folder / "subclasses.py"), run_name=__name__)[name]
    policy = kind(**{key: value for key, value in _OPTIONS.items() if hasattr(kind, key)})
    return costs(policy, place(release, case), first=54, steps=4 if case == "rts73" else 8)


def example(release, file):
    """The names that one of a release's examples defines."""
    return run_path(str(release.folder / "examples" / file), run_name=__name__)


def message_passing_costs(release):
    """The mean costs of that example's network, on a grid without and one with batteries."""
    compare = example(release, "message_passing.py")["compare"]
    tables = [compare(case, weeks=1, episode_steps=12, workers=0) for case in ("ieee14", "rts73")]
    return [table["message passing"].summary["cost_mean"] for table in tables]
