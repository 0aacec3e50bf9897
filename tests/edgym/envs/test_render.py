import copy
from dataclasses import replace

import gymnasium
import matplotlib
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from matplotlib.colors import to_rgb
from scipy.spatial.distance import pdist

from edgym import load_case
from edgym.envs.picture import bus_positions
from edgym.envs.single import DispatchEnv
from edgym.outages import Outages
from edgym.unit_status import Status
from tests.tiny import commitment_case, day_ahead_case, tiny_case, triangle

NOTHING = {"thermal": [0, 0], "wind": [0]}


def test_text_shows_the_step_that_was_just_priced():
    env = DispatchEnv(tiny_case(triangle(50)), control="direct", render_mode="ansi")
    with pytest.raises(ResetNeeded):
        env.render()
    demand = env.reset(options={"episode": 0})[0]["demand"].sum()
    cheap, dear = env.step(NOTHING)[4]["thermal"]
    text = " ".join(env.render().split())
    assert "2020-01-08 00:00" in text
    assert "shortfall 15.0 MW" in text
    assert f"demand {demand:.1f} MW" in text
    assert f"line 1-3 {(2 * cheap + dear) / 3 / 50 * 100:.1f} %" in text


def red_pixels(frame):
    return np.all(frame == (0xD6, 0x27, 0x28), axis=-1).sum()


def test_frames_show_a_shortfall_and_survive_a_copy():
    case = tiny_case(replace(triangle(), name=r"$\frac$"))  # no mathtext
    env = DispatchEnv(case, control="direct", render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    assert (first.shape, first.dtype) == ((360, 800, 3), np.uint8)
    for _ in range(10):
        env.step(NOTHING)
    assert red_pixels(env.render()) > red_pixels(first) + 1000
    np.testing.assert_array_equal(copy.deepcopy(env).render(), env.render())
    env.reset(seed=0)
    np.testing.assert_array_equal(env.render(), first)


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_a_window_follows_each_step_and_closes():
    matplotlib.use("agg")
    from matplotlib import pyplot

    before = pyplot.get_fignums()
    env = DispatchEnv(tiny_case(), control="direct", render_mode="human")
    env.reset(seed=0)
    env.step(NOTHING)
    assert any("shortfall" in text.get_text() for text in pyplot.gcf().texts)
    env.close()
    assert pyplot.get_fignums() == before


def committed(mode):
    """Six steps, in which `quick` is started at once and `base` fails in the fifth."""
    case = commitment_case(day_ahead_case())
    first = case.episodes("train")[0]
    units = replace(case.grid.units, name=(r"$\frac$", "slow", "quick", "a peaker\nof mine, no. 2"))
    case = replace(case, grid=replace(case.grid, units=units))
    case = replace(case, outages=Outages([0], [first + 4], [first + 9]))
    env = DispatchEnv(case, control="direct", render_mode=mode)
    env.reset(options={"episode": 0})
    frames = [env.render()]
    for _ in range(6):
        env.step({"thermal": [0] * 4, "wind": [0, 0], "commit": [1, 1, 1, 0]})
        frames.append(env.render())
    return frames


def test_text_shows_which_units_ran_when():
    first, *_, last = (" ".join(text.split()) for text in committed("ansi")[1:])
    assert "(starts $300)" in first
    assert "online (█) 2 units, 110 MW starting (+) 0 units, 0 MW" in last
    assert "offline (.) 1 unit, 30 MW outage (x) 1 unit, 70 MW" in last
    assert "a peaker..o. 2 0.0 MW ...... quick 10.0 MW ++████" in last
    assert r"$\frac$ 0.0 MW ████xx" in last


def test_frames_show_starts_and_outages_below_the_chart():
    def steps(frame, status):
        colour = np.round(255 * np.array(to_rgb(status.colour)))
        columns = np.all(frame[360:, 416:] == colour, axis=-1).sum(axis=0) > 20
        return round(columns.sum() * 36 / 368)  # six hours are 368 pixels wide

    frames = committed("rgb_array")
    assert frames[0].shape == (540, 800, 3)
    assert [steps(frame, Status.STARTING) for frame in frames] == [0, 1, 2, 2, 2, 2, 2]
    assert [steps(frame, Status.OUTAGE) for frame in frames] == [0, 0, 0, 0, 0, 1, 2]


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_a_window_shows_outages_where_no_unit_is_committable():
    matplotlib.use("agg")
    from matplotlib import pyplot

    case = replace(tiny_case(), outages=Outages([1], [0], [10**6]))
    with DispatchEnv(case, control="direct", render_mode="human") as env:
        env.reset(seed=0)
        env.step(NOTHING)
        legend = [text.get_text() for text in pyplot.gcf().subfigs[1].legends[0].texts]
    assert legend == ["online: 1 unit, 120 MW", "outage: 1 unit, 100 MW"]


def test_record_video(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gymnasium.make("edgym/IEEE14-v0", render_mode="rgb_array", episode_steps=3)
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.sample())
    env.close()
    (video,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(video) as clip:
        assert (list(clip.size), clip.n_frames) == ([800, 360], 4)


def test_no_bus_hides_another():
    assert pdist(bus_positions(load_case("ieee14").grid)).min() > 0.3
