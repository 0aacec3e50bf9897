"""Fitted value iteration on slopes, over the past alone.

A batch of simulations dispatches against the present value. After each step, the value's slope at
the position that a simulation came from is pulled towards the slope that the step revealed. Only
slopes matter to a decision, and they are far less noisy than costs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgym import Grid, History
from edgym.arrays import Floats
from edgym.case import WINDOW
from policies.network import Network
from policies.value.backpropagation import Adam, loss_gradients, random_network
from policies.value.basis import SEGMENTS, UP_LEADS, Basis, Coefficients, logistic
from policies.value.copper_plate import CopperPlate
from policies.value.fleet import SimulatedFleets
from policies.value.state import DEMAND_FEATURES, WIND_FEATURES, demand_features, residual_demand
from policies.value.wind_samples import SAMPLES, sample_wind

BATCH_SIZE = 512
HIDDEN = (48, 48)
RATE = 3e-3  # at its peak; it falls to zero
WEIGHT_DECAY = 0.05
DISCOUNT = 0.995  # a step
EXPLORATION = 0.3  # of a step's ramp
POWER = 1.5  # an error's weight is the predicted slope to the minus this


class _Seen(NamedTuple):
    """What the simulations know at one step."""

    layers: list[Floats]
    value: Coefficients
    gap: Floats


def fit_value(
    grid: Grid,
    history: History,
    updates: int,
    seed: int = 0,
    gusts: float = 1.0,
    progress: Callable[[], object] = lambda: None,
) -> Network:
    """The network from the state to the value's coefficients. Equal arguments give equal weights.

    `gusts` is as for `sample_wind`, and `progress` is called after each of the `updates`.
    """
    random, basis = np.random.default_rng(seed), Basis(grid, np.float32)
    samples = sample_wind(grid, history, random, min(SAMPLES, updates * BATCH_SIZE), gusts)
    days = np.flatnonzero(history.usable[:-WINDOW])
    sun = (
        np.zeros((len(history), 0)) if history.solar_available is None else history.solar_available
    )
    expected = sun if history.solar_forecast is None else history.solar_forecast
    demand = residual_demand(grid, history.demand_series.total, sun.sum(axis=1))[days]
    ahead = residual_demand(grid, history.forecast_series.total, expected.sum(axis=1))
    ahead = sliding_window_view(ahead[1:], WINDOW)[days]
    of_demand = demand_features(basis.ramp, basis.size, days, demand, ahead).astype(np.float32)
    demand, ahead = demand.astype(np.float32), ahead.astype(np.float32)
    demand_follows = np.diff(days, prepend=-2) == 1

    network = random_network([WIND_FEATURES + DEMAND_FEATURES, *HIDDEN, basis.outputs], random)
    # The first terms start as rare, expensive shortfalls; the others as small matters of fuel.
    weight, margin, _ = network.biases[-1][-3 * basis.terms :].reshape(3, -1)
    weight[:], weight[: len(UP_LEADS)], margin[: len(UP_LEADS)] = -1.5, 2.5, -2.0
    adam, plate = Adam(network, WEIGHT_DECAY), CopperPlate(grid, basis)

    # Each simulation pairs the wind of one time with the demand of another.
    wind_at = random.integers(len(samples.follows), size=BATCH_SIZE)
    demand_at = random.integers(len(days), size=BATCH_SIZE)
    position = np.tile(0.3 * basis.span, (BATCH_SIZE, 1))
    capacity, before = float(grid.farms.capacity.sum()), None
    fleets = SimulatedFleets(grid, BATCH_SIZE, random) if grid.units.has_status else None
    for update in range(updates):
        wind_at, demand_at = (wind_at + 1) % len(samples.follows), (demand_at + 1) % len(days)
        layers = network.layers(np.hstack([samples.features[wind_at], of_demand[demand_at]]))
        wind = capacity * layers[0][:, 0]
        load, net_load = demand[demand_at], ahead[demand_at] - wind[:, None]
        real = samples.follows[wind_at] & demand_follows[demand_at]
        if fleets:
            real &= ~fleets.step(net_load)
            load, net_load = load + fleets.lost, net_load + fleets.lost[:, None]
            plate.basis = basis.of_fleet(fleets.online)
            position = np.minimum(position, plate.basis.span)
        seen = _Seen(layers, basis.coefficients(layers[-1]), plate.basis.gap(net_load))
        step = plate.step(position, load, wind, seen.gap, seen.value)
        if before:
            pull = _loss_slope(plate.basis, before, position, DISCOUNT * step.slope)
            rate = RATE * min(update / 100, 1 - update / updates)
            adam.step(loss_gradients(network, before.layers, pull * real[:, None]), rate)
        # Straying a little shows how the value bends away from the policy's own path.
        stray = EXPLORATION * plate.basis.up * random.standard_normal(position.shape, np.float32)
        stray *= random.random(position.shape) < 0.3
        position, before = np.clip(step.position + stray, 0, plate.basis.span), seen
        progress()
    return network


def _loss_slope(basis: Basis, seen: _Seen, position: Floats, target: Floats) -> Floats:
    """In the network's outputs, of the weighted squared error of the value's slope at `position`.

    The weights depend on the prediction and not on the target, so the fit is still the mean. They
    put the effort where slopes are as small as fuel prices, which is where decisions turn.
    """
    value, segment = seen.value, basis.segment_at(position)
    argument = (basis.fill(position) @ basis.matrix + seen.gap + value.margin) / value.width
    active = logistic(argument)
    steep = value.weight * active
    predicted = np.take_along_axis(value.slope + steep @ basis.matrix.T, segment, axis=1)
    size = 1 + np.abs(predicted) / basis.price_scale
    error = (predicted - target) / (size**POWER * basis.price_scale**2 * len(position))
    error *= basis.span > 0  # a group that is offline shows nothing

    by_segment = np.zeros_like(value.slope)
    np.put_along_axis(by_segment, segment, error, axis=1)
    by_weight = by_segment @ basis.matrix * steep
    by_argument = by_weight * (1 - active)
    slopes = value.slope.reshape(len(position), -1, SEGMENTS)
    rises = np.diff(slopes, axis=2, prepend=slopes[..., :1] - basis.price_scale)
    below = np.arange(SEGMENTS) <= (segment % SEGMENTS)[..., None]
    by_rise = (error[..., None] * below * rises).reshape(len(position), -1)
    by_margin = by_argument * basis.spread / value.width
    return np.hstack([by_rise, by_weight, by_margin, -0.5 * by_argument * argument])
