import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.scoring.audit import audit
from benchmarks.scoring.perturbation import Cut, perturbed
from edgym.io.case.folder import DATA
from edgym.io.case.writer import write_case
from edgym.outages import Outages
from tests.benchmarks import committing
from tests.tiny import commitment_case, day_ahead_case, tiny_case


def user(name, **options):
    return f"{Path(committing.__file__)}:{name}:" + ",".join(f"{k}={v}" for k, v in options.items())


def test_what_was_shown_of_outages_stays_and_two_cuts_make_every_unit_fail():
    # At step 100, one outage is under way, one has just ended, and two are still to come.
    real = Outages([0, 1, 2, 3], [90, 95, 101, 400], [110, 100, 150, 410])
    case = replace(commitment_case(), outages=real)
    calm, gale = (perturbed(case, Cut(0, 10, 100, calm)) for calm in (True, False))
    before = np.arange(100)
    for other, failing in ((calm, {0: 111, 2: 100}), (gale, {1: 101, 3: 100})):
        shown = (each.exogenous_at(before)["outage"] for each in (case, other))
        np.testing.assert_array_equal(*shown)
        later = other.outages.where(other.outages.start >= 100)
        assert dict(zip(later.unit, later.start, strict=True)) == failing


def test_knowing_an_outage_one_step_early_is_caught_and_knowing_its_end_is_not(tmp_path):
    case = commitment_case(day_ahead_case())
    under_way = Outages([0], [case.episodes("test")[0]], [case.episodes("test")[0] + 50])
    case = write_case(
        replace(case, outages=Outages.joined(case.outages, under_way)), tmp_path / "c"
    )
    expected = {user("Following"): "passes"}
    for name in ("KnowingOutages", "ReadingOutages"):
        expected[user(name, case=case, ahead=0, key="thermal")] = "passes"
        expected[user(name, case=case, ahead=1)] = "peeks"
    verdicts = audit(list(expected), case, cuts=1, steps=12)
    assert {verdict.policy: verdict.outcome for verdict in verdicts} == expected
    assert verdicts[-1].findings[0].endswith("changed in `commit` of 'quick'")


def test_outages_are_altered_where_no_unit_is_committable(tmp_path):
    case = write_case(replace(tiny_case(), outages=Outages([1], [5], [9])), tmp_path / "case")
    policies = [user("KnowingOutages", case=case, ahead=n, key="thermal") for n in (0, 1)]
    honest, peeking = audit(policies, case, cuts=1, steps=12)
    assert (honest.outcome, peeking.outcome) == ("passes", "peeks")
    assert peeking.findings[0].endswith(" MW")


def test_a_shipped_case_does_not_tell_the_outages_of_an_edited_copy(tmp_path):
    case = shutil.copytree(shipped := DATA / "rts73-uc", tmp_path / "mine")
    for path in (case / "units.csv", case / "outages.csv"):
        path.write_text(path.read_text().replace("_CT_", " turbine "))
    expected = {
        user("ReadingOutages", case=shipped, ahead=0, key="thermal"): "passes",
        user("ReadingOutages", case=shipped, ahead=1): "peeks",
        user("KnowingOutages", case="rts73-uc", ahead=1): "peeks",
    }
    verdicts = audit(list(expected), case, split="validation", cuts=1, steps=4)
    assert {verdict.policy: verdict.outcome for verdict in verdicts} == expected
