"""Finds the unit of each column, and notices one that is stated but is none of ours."""

import re
from collections import Counter

from edgym.errors import InputError
from edgym.io.series.cells import Table
from edgym.io.series.hints import Hints
from edgym.io.series.spellings import (
    OTHER_QUANTITY,
    SPEED_NAME,
    SPEED_UNITS,
    foreign_unit,
    is_unit,
    plain_name,
    unit_in,
)

Unit = str | InputError | None
_UNIT_COLUMN = re.compile(r"value units|(?:(.*) )?units?|uom|einheit|unit of measure")
_UNIT_WORD = re.compile(r"(?i)units?|einheit|enhet|uom")


def find_units(
    table: Table, names: list[str], hints: Hints
) -> tuple[dict[str, Unit], dict[str, str]]:
    """By column: the unit, and the text of one that is stated but not understood.

    A unit comes from the name, a row or column of units, or the preamble. It is None
    where none of ours is stated, and the error where the rows disagree.
    """
    matches = {name: _UNIT_COLUMN.fullmatch(plain_name(name)) for name in table.columns}
    # For each column of units, the column that it is about; None for all.
    about = {name: match[1] for name, match in matches.items() if match}
    # A bracket that tells columns of one name apart holds a site.
    stems = Counter(re.sub(r"\(.*", "", name) for name in set(names))
    rows = [(row, _holds_units(row)) for row in table.remarks]
    foreign: dict[str, str] = {}

    def unit_of(name: str) -> Unit:
        for text in (*(row.get(name, "") for row in table.remarks), name):
            if unit := unit_in(text):
                return unit
        other = next((n for n in about if about[n] in (None, plain_name(name))), None)
        cells = list(filter(None, table.columns[other].sample())) if other else []
        if len(units := set(map(unit_in, cells))) > 1:
            where = f"{hints.flag('where')} '{other}=...'"
            return InputError(f"{table.source} mixes units in {other!r}: choose with {where}")
        if unit := next(iter(units), None):
            return unit
        stated = [
            foreign_unit(name.replace("(", " ") if stems[re.sub(r"\(.*", "", name)] > 1 else name),
            *(foreign_unit(row.get(name, ""), alone=of_units) for row, of_units in rows),
            *(foreign_unit(cell, alone=len(cells) == 1) for cell in cells[:1]),
        ]
        if not any(stated) and (unit := _unit_in_preamble(table, name)):
            return unit
        if found := next(filter(None, stated), None) or _foreign_in_preamble(table, name):
            foreign[name] = found
        return None

    return {name: unit_of(name) for name in names}, foreign


def names_other_quantity(table: Table, name: str) -> bool:
    """Whether a column's name or heading says that it is neither speed nor power."""
    words = [plain_name(text) for text in (name, *(row.get(name, "") for row in table.remarks))]
    return not SPEED_NAME.search(words[0]) and any(map(OTHER_QUANTITY.search, words))


def _holds_units(row: dict[str, str]) -> bool:
    return any(is_unit(cell) or _UNIT_WORD.fullmatch(cell.strip("#: ")) for cell in row.values())


def _foreign_in_preamble(table: Table, name: str) -> str | None:
    """From a line such as "Speeds in ft/s" or "Units: Bft"."""
    subject = rf"speeds?|wind|power|load|output|values?|^\W*units?|{re.escape(name)}"
    for row in table.preamble:
        for said in re.findall(
            rf"(?i)(?:{subject})(?: are| is)?(?: in|:|,) +([^,;]+)", ", ".join(row)
        ):
            if not unit_in(said) and (found := foreign_unit(said.partition("(")[0])):
                return found
    return None


def _unit_in_preamble(table: Table, name: str) -> str | None:
    """From a line that explains this column, or else the one unit of its kind that is mentioned."""
    lines = [" ".join(row).lstrip("# ") for row in table.preamble]
    subjects = [re.match(r"(?:long_name )?([^\s=:,]*)", line) for line in lines]
    explained = [subject[1] if subject else "" for subject in subjects]
    for line, subject in zip(lines, explained, strict=True):
        about_it = subject == name or line.startswith((f"{name} ", f"{name}:"))
        if about_it and (unit := unit_in(line[len(name) :])):
            return unit
        said = re.search(rf"\b{re.escape(name)} in ([^\s,;]+)", line)
        if said and is_unit(said[1]):
            return unit_in(said[1])
    if len(set(explained) & set(table.columns)) > 1 and not SPEED_NAME.search(plain_name(name)):
        return None
    lines = [line for line in lines if not re.search("(?i)thresh|rated|capacity|type|model", line)]
    declared = [line for line in lines if re.search(r"(?i)unit|einheit|enhet|\bin\b|[(\[]", line)]
    phrases = (phrase for line in declared for phrase in re.split(r"[,;] | and ", line))
    units = {unit for phrase in phrases if (unit := unit_in(phrase))} - {"%", "pu"}
    if SPEED_NAME.search(plain_name(name)):
        units = {unit for unit in units if unit.split()[-1] in SPEED_UNITS}
    elif names_other_quantity(table, name):
        return None
    return units.pop() if len(units) == 1 else None
