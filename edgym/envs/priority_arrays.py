"""What the priority list hands to its loops.

Class 0 holds the units that are always on. Every array is writable and in C order, or Numba would
compile the loops again.
"""

from typing import NamedTuple

from edgym.arrays import Bools, Floats, Ints


class Fleet(NamedTuple):
    """What is the same in every step."""

    pmin: Floats  # (units,)
    pmax: Floats
    start_steps: Floats
    away_steps: Floats  # from a stop to the first step at which it can be online again
    start_cost: Floats  # $, above 0
    class_of: Ints
    speed: Ints  # (classes,)
    adds_ramp: Bools  # whether its units also start where the next step lacks ramp
    run_steps: Floats  # a unit starts only if it is needed, on average, for so long
    idle_steps: Floats  # it stops only if it is not needed for so long,
    band: Floats  # with so many MW to spare,
    stop_reserve: Floats  # and if the others can give so many MW above the next step's net load
    leads: Floats  # (leads,): steps
    weight: Floats  # the time that each stands for
    line_lead: Ints  # (speeds,): the index of the lead at which units of that speed relieve lines
    line_loading: Floats  # the share of a line's limit above which they do


class Rows(NamedTuple):
    """A row for each system of the batch. The loops change `wait` and `commit`."""

    wait: Floats  # (rows, units): steps until it is online; inf if it is not committed
    ready: Floats  # steps until it could be online, if it is not committed
    takes_orders: Bools
    commit: Bools
    output: Floats  # MW from which it ramps
    ranked: Ints  # (rows, committable units): by class, and within one by priority
    ramp_up: Floats  # (rows, units); these two may have a single row
    ramp_down: Floats
    load: Floats  # (rows, leads), MW
    need: Floats  # MW that the units must be able to give
    margin: Floats  # (rows, classes): MW above that
    hysteresis: Floats  # (rows, classes): factor on `band` and `idle_steps`


class Lines(NamedTuple):
    """The lines that some row watches, each in the direction of its flow."""

    factors: Floats  # (lines, sources)
    order: Ints  # (lines, sources): from the source that loads it least
    limit: Floats  # (lines,)
    watched: Bools  # (rows, lines)
    base: Floats  # (rows, speeds, lines): the flow with no output
    low: Floats  # (rows, speeds, sources after the units), MW
    high: Floats
