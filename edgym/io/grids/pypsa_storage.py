"""PyPSA's storage units, and its stores with their links, as batteries."""

import numpy as np
import pandas as pd

from edgym.case import STEPS_PER_HOUR
from edgym.io.grids.pypsa_tables import Tables
from edgym.io.grids.storage import equivalent_energy

_COLUMNS = ["bus", "charge", "discharge", "efficiency_in", "efficiency_out", "wear_price"]


def read_batteries(tables: Tables) -> pd.DataFrame:
    """As `Imported.batteries`, but with the power of each direction. It also reads the links."""
    table = pd.concat([_storage_units(tables), _stores(tables)]).astype(float)
    tables.remarks.warn(table.index[table.wear_price < -1e-9], "a negative price became 0 for")
    into, out_of = table.pop("efficiency_in"), table.pop("efficiency_out")
    return table.assign(
        energy=equivalent_energy(table.energy, into, out_of),
        efficiency=(into * out_of).round(12),
        discharge=table.discharge.where(into * out_of > 0, 0.0),
        wear_price=table.wear_price.clip(lower=0).round(12),
    )


def _storage_units(tables: Tables) -> pd.DataFrame:
    bus = tables.at_buses("storage_units").bus
    names = "p_nom p_min_pu p_max_pu efficiency_store efficiency_dispatch marginal_cost max_hours"
    state = "state_of_charge_initial cyclic_state_of_charge"
    units = tables.read("storage_units", f"{names} {state}", bus.index)
    powers = -units.p_min_pu * units.p_nom, units.p_max_pu * units.p_nom
    columns = bus, *powers, units.efficiency_store, units.efficiency_dispatch, units.marginal_cost
    energy = units.p_nom * units.max_hours
    level = (units.state_of_charge_initial / energy).mask(units.cyclic_state_of_charge)
    table = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))
    return table.assign(energy=energy, start_level=level)


def _stores(tables: Tables) -> pd.DataFrame:
    """A store is a battery at an AC bus, or behind links that lead from one and back to it."""
    stores = tables.read("stores", "bus e_nom e_min_pu e_max_pu e_initial e_cyclic")
    stores["energy"] = stores.e_nom * (stores.e_max_pu - stores.e_min_pu)
    stores["stored"] = (stores.e_initial - stores.e_nom * stores.e_min_pu).mask(stores.e_cyclic)
    ends, number = tables.read("links", "bus0 bus1"), tables.number
    rows, used, joined = {}, [], []
    for name, store in stores.iterrows():
        if store.bus in number.index:  # nothing limits its power: it fills in one step
            power = STEPS_PER_HOUR * store.e_nom
            rows[name] = [number[store.bus], power, power, 1.0, 1.0, 0.0]
        elif store.bus in tables.store_buses and name not in joined:
            links = ends.index[(ends == store.bus).any(axis=1)]
            if row := _converter(tables, store.bus, links, store.e_nom):
                together = stores.index[stores.bus == store.bus]
                amounts = stores.loc[together, ["energy", "stored"]].sum(skipna=False)
                stores.loc[name, ["energy", "stored"]] = amounts
                tables.remarks.warn(together[1:], f"the battery {name!r} includes the stores")
                rows[name] = row
                used += list(links)
                joined += list(together)
    others = stores.index.difference([*rows, *joined])
    tables.leave_out("stores", others, "stores that are no batteries are left out")
    _leave_out_links(tables, ends.drop(used))
    table = pd.DataFrame(list(rows.values()), list(rows), _COLUMNS, float)
    stores = stores.loc[table.index]
    return table.assign(energy=stores.energy, start_level=stores.stored / stores.energy)


def _converter(tables: Tables, bus: str, index: pd.Index, size: float) -> list[float] | None:
    """The row of a battery, if the links of a store's bus give one way in and one way out."""
    names = "bus0 bus1 p_nom p_min_pu p_max_pu efficiency marginal_cost"
    links = tables.read("links", names, index)
    ways: dict[bool, list[tuple[float, float, float]]] = {True: [], False: []}  # True is inward
    grid_side = links.bus0.where(links.bus1 == bus, links.bus1)
    if grid_side.nunique() > 1 or grid_side.iloc[0] not in tables.number.index:
        return None
    for link in links.itertuples():
        charges = link.bus1 == bus
        gain = 1.0 if charges else link.efficiency  # MW at the grid for each MW of the link
        for sign, share in ((1, link.p_max_pu), (-1, -link.p_min_pu)):
            if link.efficiency <= 0 or share < 0:
                return None
            if share > 0:
                power = link.p_nom * share * gain if link.p_nom < np.inf else STEPS_PER_HOUR * size
                way = power, link.efficiency**sign, sign * link.marginal_cost / gain
                ways[charges == (sign > 0)].append(way)
    if any(len(found) != 1 for found in ways.values()):
        return None
    (charge, into, price_in), (discharge, out_of, price_out) = ways[True][0], ways[False][0]
    lossless = index[(links.p_min_pu < 0) & (links.efficiency != 1)]
    tables.remarks.warn(lossless, "as in PyPSA, what a link loses one way it gains back, for")
    wear = price_out + price_in / (into * out_of)
    return [tables.number[grid_side.iloc[0]], charge, discharge, into, out_of, wear]


def _leave_out_links(tables: Tables, ends: pd.DataFrame) -> None:
    """Links that carry power from bus to bus are DC lines; others lead to other carriers."""
    electric = ends.isin([*tables.number.index, *tables.dc_buses]).all(axis=1)
    if len(names := ends.index[electric]):
        tables.remarks.unmodelled["dclines"] = (
            f"DC lines ({len(names)} links, such as {names[0]!r})"
        )
    tables.leave_out("links", names, "")
    tables.leave_out("links", ends.index[~electric], "links that serve no battery are left out")
