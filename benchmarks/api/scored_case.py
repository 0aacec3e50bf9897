"""Find the case of a stored result, which holds that case's name and digest, but no path."""

from contextlib import suppress
from pathlib import Path

from benchmarks.scoring.result import Summary, name_of
from edgym import Case, InputError, load_case


def given_case(summary: Summary, given: str | Path | Case) -> Case:
    """The user's case, if its numbers are those that were scored."""
    case = given if isinstance(given, Case) else load_case(given)
    if case.digest != summary.get("case_sha256"):
        raise InputError(
            f"the numbers of the case {case.name if given is case else given} are not those that "
            f"were scored as {summary['case']}: give that case as it was then, or leave --case out"
        )
    return case


def find_case(summary: Summary) -> Case:
    """Among the shipped cases, in the working folder, or in a folder above the result's."""
    name, above = str(summary["case"]), Path(summary.get("trace", "")).parent.absolute().parents
    places: list[str | Path] = [name, *(folder / name for folder in above)]
    problem = "which was not found"
    for place in places:
        with suppress(InputError, OSError):
            case = load_case(place)
            if case.digest == summary.get("case_sha256"):
                return case
            problem = f"and the numbers of {place} have changed since"
    raise InputError(
        f"{name_of(summary)} was scored on the case {name}, {problem}. Give that case's folder, as "
        "it was then, with --case, or with case= in Python"
    )
