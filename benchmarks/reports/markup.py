"""Tables for papers, in LaTeX and Markdown. Whatever a cell holds, it is shown as it is."""

import re
import unicodedata
from collections.abc import Sequence

from benchmarks.reports.formatting import markdown

Cells = Sequence[Sequence[str]]  # the header, then the rows

_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[*"},  # after \\ they would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "−": r"\ensuremath{-}",
    # pdfLaTeX has Greek letters only in formulas.
    **{
        letter: f"\\ensuremath{{\\{name.title() if letter.isupper() else name}}}"
        for letter in "ΓΔΘΛΞΠΣΦΨΩαβγδεζηθικλμνξπρστυφχψω"
        for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
    },
}
_MARKDOWN = re.compile(r"[\\`*\[\]|~$^]|(?<![^\W_])_|_(?![^\W_])")
# Not every renderer takes a backslash before these. The last ones would make a link or an emoji.
_HTML = re.compile(r"[<>&@]|:(?=//|\w+:)|(?<=[wW]{3})\.")
_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}


def latex_table(cells: Cells) -> str:
    """A `tabular` with the rules of the package booktabs."""
    header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in cells)
    begin = rf"\begin{{tabular}}{{{_alignment(cells)}}}"
    lines = [begin, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def markdown_table(cells: Cells) -> str:
    """A table with pipes, as GitHub and pandoc read it."""
    header, *rows = ([_markdown(cell) for cell in row] for row in cells)
    return markdown(_alignment(cells), header, rows) + "\n"


def _alignment(cells: Cells) -> str:
    return "l".ljust(len(cells[0]), "r")


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(letter, letter) for letter in _one_line(text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # two would become a dash or a quote


def _markdown(text: str) -> str:
    text = _HTML.sub(lambda sign: _ENTITIES.get(sign[0], f"&#{ord(sign[0])};"), _one_line(text))
    return _MARKDOWN.sub(r"\\\g<0>", text)


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
