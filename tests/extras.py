"""Skip a test of a script or a command that needs an extra which is not installed."""

import re
from importlib.util import find_spec

import pytest

SIGNS = {
    "stable_baselines3": r"stable_baselines3|vec_env|\.zip\b|(edgym |benchmarks\.)train|\[rl\]",
    "sb3_contrib": r"sb3_contrib",
    "minari": r"minari|edgym dataset|clone\.py|\[offline\]",
    "lightgbm": r"boosting\.py",
    "pyomo": r"pyomo|PyomoBackend|wind_share\.py",
    "optuna": r"--trials|trials=|\[search\]",
    "plotly": r"edgym report|\.report\(|\[report\]",
    "distributed": r"distributed|\[cluster\]",
}


def skip_without_extras(code):
    code = re.sub(r"(^| )# .*", "", code, flags=re.M)
    for module, sign in SIGNS.items():
        if re.search(sign, code) and not find_spec(module):
            pytest.skip(f"needs {module}")
