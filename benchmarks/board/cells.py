"""An entry's own words as cells of the leaderboard's tables."""

import re
from urllib.parse import quote

from benchmarks.board.entry import BOUND, Entry

_SPECIAL = re.compile(r"[\\`*\[\]<>&|#!~$@{}^]|:(?!\s)|(?<![^\W_])_|_(?![^\W_])|(?<=[wW]{3})\.")


def text(words: str) -> str:
    """Anyone's words, such that Markdown and HTML show them as they are."""
    return _SPECIAL.sub(lambda match: f"&#{ord(match[0])};", " ".join(words.split()))


def name(entry: Entry) -> str:
    """The bound's is in italics."""
    return f"*{text(entry.name)}*" if entry.status == BOUND else text(entry.name)


def link(address: str) -> str:
    """Only a plain web address becomes a link."""
    if not re.fullmatch(r"https?://[^\s<>\"`\[\]]+", address):
        return text(address)
    return f"[{text(address.partition('://')[2])}]({quote(address, safe=':/?#=&%+,;@~')})"
