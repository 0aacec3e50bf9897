"""What the released docs name is still there, and takes the arguments that it took."""

import dataclasses
import pkgutil

import pytest

import edgym
from policies.options import options_of
from policies.registry import policy_class
from tests.extras import skip_without_extras
from tests.release.names import flags, takes_the_calls_of
from tests.release.releases import V2

INTERFACE = V2.read("interface.json")
REFERENCE = INTERFACE["reference"]
# What the released docs name in prose. The frozen scripts import the rest.
NAMED = {
    "edgym": "grid case physics interface env vector episodes controls features balancing repair "
    "merit lp files render picture readers building power_flow jit arrays wrappers",
    "edgym.errors": "import_extra",
    "edgym.env": "DispatchEnv",
    "edgym.vector": "DispatchVectorEnv",
    "edgym.interface": "Policy",
    "edgym.readers.case_folder": "SHIPPED_CASES",
    "edgym.envs": "single vector augment",
    "edgym.io": "series grids case new_case summary",
    "edgym.io.case.folder": "SHIPPED_CASES",
    "edgym.assets.asset": "Asset Column",
    "edgym.assets.block": "Block",
    "edgym:Case": "digest",
    "policies": "make_policy registry solvers uncertainty value agents base forecasting stored",
    "policies.options": "option",
    "policies.robust": "Robust",
    "policies.rob_dus": "RobustDynamic",
    "policies.agents": "Agent",
    "policies.agents.vec_env": "DispatchVecEnv",
    "policies.solvers.problem": "Model",
    "policies.solvers.polyhedron": "UncertaintySet",
    "policies.solvers.backend": "Backend",
    "policies.solvers.pyomo_backend": "PyomoBackend",
    "policies.solvers": "pyomo_model pyomo_assets",
    "policies.uncertainty.linear_set": "LinearDynamicSet Rules SetShape",
    "policies.uncertainty.wind_model": "WindModel",
    "benchmarks": "cli running board experiments training timing api scoring "
    "execution reports offline difficulty",
    "benchmarks.runner": "Run score",
    "benchmarks.intervals": "paired_difference",
}
COMMANDS = (
    "evaluate tune train fit new_case inspect reproduce leaderboard audit speed report dataset"
)
NAMED |= {f"benchmarks.{command}": "add_arguments run" for command in COMMANDS.split()}


@pytest.mark.parametrize("module", NAMED)
def test_what_the_docs_named_imports(module):
    skip_without_extras(module + NAMED[module])
    for name in NAMED[module].split():
        assert pkgutil.resolve_name(f"{module}.{name}") is not None


def test_the_package_keeps_its_names():
    names = "Action Case Grid History InputError Observation Policy SolveError load_case new_case"
    assert set(names.split()) <= set(edgym.__all__) & set(dir(edgym))


@pytest.mark.parametrize("listed", [n for n in REFERENCE if n.rpartition(".")[0] not in REFERENCE])
def test_a_name_of_the_api_reference_and_its_members_are_used_as_they_were(listed):
    skip_without_extras(listed)
    for name in (name for name in REFERENCE if f"{name}.".startswith(f"{listed}.")):
        owner, _, member = name.rpartition(".")
        if REFERENCE[name] is not None:
            assert takes_the_calls_of(pkgutil.resolve_name(name), REFERENCE[name]), name
        elif not hasattr(owner := pkgutil.resolve_name(owner), member):
            assert member in [field.name for field in dataclasses.fields(owner)], name


def test_that_check_sees_a_changed_signature():
    assert takes_the_calls_of(lambda a, b=1, new=2, *, c=3, d=4: None, "a b= * c=")
    for changed in [
        lambda a, *, c=3: None,
        lambda a, b, *, c=3: None,
        lambda a, new=2, b=1, *, c=3: None,
        lambda a, b=1: None,
        lambda a, b=1, *, c=3, d: None,
    ]:
        assert not takes_the_calls_of(changed, "a b= * c=")


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_a_command_keeps_its_flags(command):
    assert set(INTERFACE["flags"][command].split()) <= set(flags(command))


@pytest.mark.parametrize("policy", INTERFACE["options"])
def test_a_shipped_policy_keeps_its_options(policy):
    assert set(INTERFACE["options"][policy].split()) <= set(options_of(policy_class(policy)))
