"""PyPSA's generators as units: their limits, costs, commitment and outages."""

import numpy as np
import pandas as pd

from edgym.io.grids.pypsa_tables import Tables


def read_ramp(tables: Tables, gens: pd.DataFrame, direction: str) -> pd.Series:
    """MW in ten minutes. PyPSA's limits are shares of p_nom from one snapshot to the next."""
    share = tables.read("generators", f"ramp_limit_{direction}", gens.index).iloc[:, 0]
    minutes = tables.snapshot_minutes() if share.notna().any() else np.nan
    return share * gens.p_nom * gens.sign.abs() * 10 / minutes


def read_units(
    tables: Tables, gens: pd.DataFrame, commit: bool
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame | None]:
    """`Imported.units`, `Imported.commitment` and `Extras.out_of_service`."""
    gens = gens.join(tables.read("generators", "committable", gens.index))
    out, committable = _out_of_service(tables, gens), gens.index[gens.committable]
    if not commit:
        tables.remarks.warn(committable, "without --commit, committable generators always stay on")
        tables.remarks.warn(out.columns, "without --commit, outages only lower the mean Pmax of")
        out, committable = out.iloc[:, :0], committable[:0]
    limits = tables.read("generators", "p_min_pu p_max_pu", gens.index, skip=out)
    tables.remarks.warn(
        gens.index[limits.p_min_pu > limits.p_max_pu], "p_min_pu was lowered to p_max_pu for"
    )
    units = _units(tables, gens.join(limits.clip(upper=limits.p_max_pu, axis=0)))
    return units, _commitment(tables, committable), out if out.shape[1] else None


def _out_of_service(tables: Tables, gens: pd.DataFrame) -> pd.DataFrame:
    """By snapshot, where p_max_pu lets a generator give nothing. Only those that run at times."""
    high, out = tables.varying("generators", "p_max_pu", gens.index), {}
    lows = tables.varying("generators", "p_min_pu", gens.index)
    for name, most in high.items():
        least = lows.get(name, tables.network.generators.p_min_pu[name])
        stopped = ((most <= 0) & (least >= 0)) | ((most < least) & gens.committable[name])
        if stopped.any() and not stopped.all():
            out[name] = stopped
    return pd.DataFrame(out, high.index)


def _commitment(tables: Tables, index: pd.Index) -> pd.DataFrame:
    names = "min_up_time min_down_time start_up_cost shut_down_cost"
    table = tables.read("generators", names, index).astype(float)
    hours = tables.snapshot_minutes() / 60 if table.iloc[:, :2].any(axis=None) else 0.0
    if len(index):
        tables.remarks.notes.append("as in PyPSA, a start takes only one step (--start-hours)")
    return pd.DataFrame(
        {
            "min_up_hours": table.min_up_time * hours,
            "min_down_hours": table.min_down_time * hours,
            "start_hours": 0.0,
            "start_cost": table.start_up_cost,
            "stop_cost": table.shut_down_cost,
        }
    )


def _units(tables: Tables, gens: pd.DataFrame) -> pd.DataFrame:
    unbounded = np.isinf(gens.p_nom)
    tables.remarks.warn(gens.index[unbounded], "p_nom is infinite, and was set to 1e6 MW, for")
    # A sign of 0.001 counts a generator in kW, and one of -1 makes it a consumer.
    sign, size = gens.sign, gens.p_nom.mask(unbounded, 1e6) * gens.sign
    low, high = gens.p_min_pu * size, gens.p_max_pu * size
    up, down = (read_ramp(tables, gens, direction) for direction in ("up", "down"))
    return pd.DataFrame(
        {
            "bus": gens.bus,
            "pmin": np.minimum(low, high),
            "pmax": np.maximum(low, high),
            "ramp_up": up.where(sign > 0, down),
            "ramp_down": down.where(sign > 0, up),
            "cost": _costs(tables, gens),
        }
    )


def _costs(tables: Tables, gens: pd.DataFrame) -> list[list[float]]:
    """As rows of MATPOWER's gencost."""
    curves, costs = tables.curves("generators", "marginal_cost", gens.index), []
    plain = gens.index.difference(list(curves), sort=False)
    prices = tables.read("generators", "marginal_cost marginal_cost_quadratic", plain)
    idle = tables.read("generators", "stand_by_cost", gens.index[gens.committable]).stand_by_cost
    for name, size, sign in zip(gens.index, gens.p_nom, gens.sign, strict=True):
        if name in curves:  # a price holds from the breakpoint before it
            shares, price = curves[name]
            cost = np.cumsum(np.diff(shares, prepend=shares[0]) * size * price) + idle.get(name, 0)
            points = np.column_stack([shares * size * sign, cost])[:: 1 if sign > 0 else -1]
            costs.append([1, 0, 0, len(points), *points.ravel()])
        else:
            price, square = prices.loc[name]
            costs.append([2, 0, 0, 3, square / sign**2, price / sign, idle.get(name, 0)])
    return costs
