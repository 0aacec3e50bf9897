"""`EDGYM_MAX_STEPS=N` cuts long commands short, to show that they run. CI runs the docs so."""

import os
import sys
from argparse import Namespace

from edgym.case import STEPS_PER_WEEK
from edgym.errors import InputError

VARIABLE = "EDGYM_MAX_STEPS"
FEWEST_STEPS = 12  # the experiments look at changes over an hour


def shorten(command: str, arguments: Namespace) -> None:
    """Lower the command's parsed arguments in place if the variable is set, and say so."""
    text = os.environ.get(VARIABLE, "").strip()
    if not text or getattr(arguments, "list", False):
        return
    if not text.isdecimal() or not FEWEST_STEPS <= (steps := int(text)) <= STEPS_PER_WEEK:
        raise InputError(
            f"{VARIABLE} must be a whole number from {FEWEST_STEPS} to {STEPS_PER_WEEK}, "
            f"not {text!r}: correct it, or unset it"
        )
    # Starting a second worker would take longer than the episodes.
    one_episode: dict[str, float] = {"weeks": 1, "episode_steps": steps, "workers": 1}
    # Never `leaderboard` or `speed`, whose output is published as it is.
    caps: dict[str, dict[str, float]] = {
        "evaluate": one_episode,
        "tune": one_episode,
        "dataset": one_episode,
        "reproduce": one_episode | {"exact_seconds": steps / STEPS_PER_WEEK},
        "audit": {"steps": steps},
        "fit": {"updates": steps},
        "train": {},
    }
    if command not in caps:
        return
    for name, cap in caps[command].items():
        given = getattr(arguments, name)
        setattr(arguments, name, cap if given is None else min(given, cap))
    if episodes := getattr(arguments, "episodes", None):
        arguments.episodes, arguments.weeks = episodes[:1], None
    if command == "train":
        arguments.set = [*arguments.set, f"steps={steps}"]  # the last setting wins
    print(
        f"edgym: {VARIABLE}={steps} shortens this run. Unset it for results that mean something",
        file=sys.stderr,
    )
