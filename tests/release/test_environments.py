"""The released environment ids and cases do what they did in the release."""

import numpy as np
import pytest

import edgym
from tests.release.episodes import congested_case, make, place, run, spaces
from tests.release.releases import RELEASES, V2

CASES = [(release, case) for release in RELEASES for case in release.modes]
PINS = [(release, case, mode) for release, case in CASES for mode in release.modes[case].split()]


@pytest.fixture(scope="module")
def congested(tmp_path_factory):
    return congested_case(tmp_path_factory.mktemp("release") / "congested")


@pytest.mark.parametrize(("release", "case"), CASES, ids=str)
def test_a_case_keeps_its_digest(release, case, congested):
    loaded = edgym.load_case(place(release, case, congested))
    assert loaded.digest == release.read("digests.json")[case]


@pytest.mark.parametrize("kind", V2.read("spaces.json"))
def test_the_spaces_are_as_released(kind):
    assert spaces(*kind.split()) == V2.read("spaces.json")[kind]


@pytest.mark.parametrize(("release", "case", "mode"), PINS, ids=str)
def test_an_episode_is_as_released(release, case, mode, congested):
    with np.load(release.folder / "episodes" / f"{case}.npz") as file:
        released = {key.split("/")[1]: file[key] for key in file if key.startswith(f"{mode}/")}

    def act(step, _):
        if "direct" in mode:
            return {key[7:]: mw[step] for key, mw in released.items() if key.startswith("action.")}
        return released["action.vector"][step]

    present = run(*make(release, case, mode, congested), act)
    assert {"step.reward", "info.cost"} < released.keys() <= present.keys()
    for key, values in released.items():
        # Observations and set-points are stored as float32; costs and rewards as float64.
        tolerance = 1e-6 if values.dtype == np.float32 else 1e-9
        assert present[key].shape == values.shape, key
        np.testing.assert_allclose(present[key], values, tolerance, tolerance, err_msg=key)
