"""Names all that a pandapower network sets and a case does not take, in any version."""

import inspect
from typing import Any

import pandas as pd

from edgym.io.grids.imported import Remarks

_SOURCE = "bus p_mw scaling sn_mva m(in|ax)_p_mw controllable"
_PHASES = "bus p_[abc]_mw scaling"
_TAPS = (
    r"tap2?_(side|neutral|pos|step_percent|step_degree|changer_type|at_star_point)"
    " tap_dependency_table id_characteristic_table max_loading_percent pfe_kw i0_percent"
)
# By table, the columns that we or pandapower's DC model read. Each word is a pattern.
READ = {
    "bus": "vn_kv",
    "ext_grid": "bus m(in|ax)_p_mw controllable",
    "gen": _SOURCE,
    "sgen": _SOURCE,
    "storage": f"{_SOURCE} m(in|ax)_e_mwh soc_percent efficiency_percent",
    "load": "bus p_mw scaling controllable",
    "motor": "bus pn_mech_mw loading_percent efficiency_percent scaling",
    "shunt": "bus p_mw vn_kv step step_dependency_table id_characteristic_table",
    "ward": "bus p[sz]_mw",
    "xward": "bus p[sz]_mw x_ohm",
    "asymmetric_load": _PHASES,
    "asymmetric_sgen": _PHASES,
    "line": "(from|to)_bus length_km x_ohm_per_km max_i_ka df parallel max_loading_percent",
    "trafo": f"[hl]v_bus sn_mva vn_[hl]v_kv vkr?_percent shift_degree parallel df {_TAPS}"
    " leakage_(resist|react)ance_ratio_hv",
    "trafo3w": f"[hml]v_bus sn_.v_mva vn_.v_kv vkr?_.v_percent shift_.v_degree {_TAPS}",
    "impedance": "(from|to)_bus xft_pu sn_mva",
    "switch": "bus element et closed z_ohm",
    "poly_cost": "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2",
    "pwl_cost": "element et power_type points",
}
# About maps, voltages, reactive power, losses or short circuits. These get a note.
_NO_EFFECT = (
    r"geo zone \w+_mvar2? cq0_eur (m(in|ax)_)?vm_pu va_degree slack(_weight)? vn_kv"
    r" sn(_[abc])?_mva const_[zi]_[pq]_percent cos_phi(_n)? efficiency_n_percent max_step in_ka"
    r" id_q_capability_characteristic reactive_capability_curve curve_style current_source k"
    r" generator_type kappa lrc_pu max_ik_ka rx(_m(in|ax))? s_sc_m(in|ax)_mva (r0x0|x0x)_m(in|ax)"
    r" xdss_pu rdss_ohm pg_percent power_station_trafo pt_percent oltc vector_group [rx]n_ohm r_ohm"
    r" (r0?|x0)_ohm_per_km c0?_nf_per_km g0?_us_per_km endtemp_degree tap2?_m(in|ax) mag0_\w+"
    r" vkr?0(_.v)?_percent si0_hv_partial r(ft|tf)0?_pu x(ft|tf)0_pu xtf_pu [gb][ft]0?_pu"
)
_OTHER_READ = ("sn_mva", "std_types", "trafo_characteristic_table", "shunt_characteristic_table")
_ABOUT_THE_FILE = ("name", "version", "format_version", "converged", "OPF_converged", "f_hz")
_DC_LINES = ("dcline", "line_dc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc")
_MAKERS = {"line": "line", "trafo": "transformer", "trafo3w": "transformer3w"}


def remove_unread(library: Any, net: Any, remarks: Remarks) -> None:
    """Name each entry and column that is not read, and empty the tables of such elements."""
    lines, others = [], []
    for kind, entry in list(net.items()):
        is_table = isinstance(entry, pd.DataFrame)
        if kind.startswith(("_", "res_")) or kind in (*_OTHER_READ, *_ABOUT_THE_FILE):
            continue
        on = entry[entry.in_service.astype(bool)] if is_table and "in_service" in entry else entry
        if kind in READ:
            unread = _unread_columns(library, kind, on)
            remarks.name_unread(kind, unread, _NO_EFFECT.replace(" ", "|"))
        elif is_table and "in_service" in entry:
            names, net[kind] = [f"{kind} {index}" for index in on.index], entry[:0]
            lines += names * (kind in _DC_LINES)
            remarks.warn(names * (kind not in _DC_LINES), "left out, as edgym has no such element")
        elif kind == "profiles":
            fix = "give them as --wind, --solar or --load"
            remarks.warn(list(entry or ()), f"profiles are left out; {fix}")
        elif entry is not None and (not hasattr(entry, "__len__") or len(entry)):
            others.append(kind)
    remarks.warn(others, "entries of the net that have no place in a case are left out", most=None)
    if lines:
        remarks.unmodelled["dclines"] = f"DC lines or converters ({len(lines)}, such as {lines[0]})"


def _unread_columns(library: Any, kind: str, table: pd.DataFrame) -> dict[str, list[str]]:
    """By column, the elements in which it differs from what pandapower's create function gives."""
    maker = f"{_MAKERS[kind]}_from_parameters" if kind in _MAKERS else kind
    usual = inspect.signature(getattr(library, f"create_{maker}")).parameters
    read = f"name type std_type in_service {READ[kind]}".replace(" ", "|")
    found = {}
    for name in table.columns[~table.columns.astype(str).str.fullmatch(read)]:
        default = repr(usual[name].default) if name in usual else ""
        texts = table[name].dropna().astype(str)
        given = texts.index[~texts.isin([default, f"{default}.0", default.strip("'"), ""])]
        found[str(name)] = [f"{kind} {index}" for index in given]
    return found
