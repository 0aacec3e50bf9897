"""Programs that were written against a release still run, unedited."""

from runpy import run_path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import pytest
from pytest import approx

from tests import in_process
from tests.extras import skip_without_extras
from tests.pages import ROOT, read, same_code, script, shorten
from tests.release import episodes
from tests.release.releases import RELEASES, V1, V2

SHORT = {"weeks": 1, "episode_steps": 12, "workers": 0}


def frozen(pattern):
    found = [(each, path) for each in RELEASES for path in sorted(each.folder.glob(pattern))]
    return [pytest.param(*pair, id=f"{pair[0]}-{pair[1].stem}") for pair in found]


@pytest.mark.parametrize("file", episodes.EXAMPLES)
def test_an_example_policy_costs_what_it_did(file):
    skip_without_extras(read(V1.folder / "examples" / file))
    assert episodes.example_costs(file) == approx(V1.read("examples.json")[file], rel=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning:policies")  # that a newer interface exists
@pytest.mark.parametrize("pin", V2.read("subclasses.json"))
def test_a_subclass_costs_what_it_did(pin):
    name, case = pin.split(" on ")
    released = V2.read("subclasses.json")[pin]
    assert episodes.subclass_costs(V2, case, name) == approx(released, rel=1e-6)


def test_the_graph_network_costs_what_it_did():
    released = V2.read("examples.json")["message_passing.py"]
    assert episodes.message_passing_costs(V2) == approx(released, rel=1e-6)


def test_policies_are_tuned_on_a_congested_grid():
    results = episodes.example(V2, "congested.py")["compare"](**SHORT)
    assert [name.split(":")[0] for name in results] == ["rob_dus", "cost_to_go", "cost_to_go"]


@pytest.mark.parametrize("folder", [V2.folder, ROOT], ids=["0.2.0", "present"])
def test_an_agent_is_trained_under_a_limit(folder, tmp_path, monkeypatch):
    pytest.importorskip("stable_baselines3")
    file = "examples/constrained.py"
    if folder == ROOT and same_code(read(ROOT / file), read(V2.folder / file)):
        pytest.skip("it is as released")
    monkeypatch.setenv("EDGYM_MAX_STEPS", "12")
    example = run_path(str(folder / file))
    example["train"].__globals__["subprocess"] = SimpleNamespace(
        run=lambda words, check: in_process.run(["python", *words[1:]], tmp_path)
    )
    table = example["trade_off"](tmp_path, [5], [0.1], **SHORT | {"episode_steps": 144})
    price = 1008 * (table.cost - table.fuel) / table.violation
    assert 600 <= round(price["limit 5"]) <= 6000  # between those of a surplus and a shortfall
    assert [len(line.get_xdata()) for line in example["picture"](table).axes[0].lines] == [1, 1]


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_the_animation_is_made(release, tmp_path):
    episodes.example(release, "wind_drop.py")["animate"](str(tmp_path / "drop.gif"), 1, 1)
    assert (tmp_path / "drop.gif").read_bytes().startswith(b"GIF")


@pytest.mark.parametrize(("release", "path"), frozen("docs/*.py"))
def test_the_python_blocks_of_a_page_run(release, path, tmp_path):
    skip_without_extras(read(path))
    release.copy_examples(tmp_path / "examples")
    in_process.run(["python", path], tmp_path)


@pytest.mark.parametrize(("release", "path"), frozen("tutorials/*.py"))
def test_a_tutorial_runs(release, path, tmp_path, monkeypatch):
    present = ROOT / "docs" / "tutorials" / path.stem
    if present.exists() and same_code(script(read(present)), read(path)):
        pytest.skip("tests/test_docs.py runs this very code")
    skip_without_extras(read(path))
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    settings, rest = read(path).split("\n# %%\n", 1)
    exec(settings, names := {"__name__": "__main__"})
    shorten(names)
    exec(compile(rest, path, "exec"), names)
    plt.close("all")
    assert names["results"].summary.cost_mean.gt(0).all()
