"""MkDocs hooks. The site has the repository's layout, so that the same links work in both."""

import re
from pathlib import Path

import jupytext
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
SOURCES = (
    "*.md",
    "data/README.md",
    "docs/**/*.md",
    "docs/**/images/*",
    "docs/site.*",
    "leaderboard-cases/*",
)
LINK = re.compile(r"\]\(([\w./-]+)")


class Listing(File):
    """A file that a page links to, such as an example, shown as a page of code."""

    def is_documentation_page(self) -> bool:
        """Whatever the file's suffix is."""
        return True


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """The theme's files, our pages and pictures, the files that they link to, and notebooks."""
    site = Files(file for file in files if file.src_dir != config.docs_dir)
    paths = {path for pattern in SOURCES for path in ROOT.glob(pattern)}
    for path in sorted(paths):
        site.append(File(_name(path), str(ROOT), config.site_dir, use_directory_urls=False))
    linked = {
        (page.parent / link).resolve()
        for page in paths
        if page.suffix == ".md"
        for link in LINK.findall(page.read_text(encoding="utf-8"))
    }
    for path in filter(Path.is_file, sorted(linked - paths)):
        name, code = _name(path), path.read_text(encoding="utf-8")
        text = f"# {name}\n\n````{path.suffix[1:]}\n{code}\n````"
        listing = Listing.generated(config, name, content=text, inclusion=InclusionLevel.NOT_IN_NAV)
        listing.dest_uri = f"{name}.html"
        site.append(listing)
    for path in ROOT.glob("docs/tutorials/*.md"):
        notebook = jupytext.read(path)
        del notebook.metadata["jupytext"]
        for cell in notebook.cells:  # the cells draw the pictures themselves
            cell.source = re.sub(r"(?m)^!\[.*\n*", "", cell.source)
        name = _name(path.with_suffix(".ipynb"))
        site.append(File.generated(config, name, content=jupytext.writes(notebook, "ipynb")))
    return site


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Offer a tutorial as a notebook, and read `\\|` in a table as GitHub does."""
    path = Path(page.file.src_uri)
    if isinstance(page.file, Listing):
        page.meta["search"] = {"exclude": True}
    if page.is_top_level:  # it has no neighbours to list, and the leaderboard needs the room
        page.meta["hide"] = ["navigation"]
    if path.parent.name == "tutorials":
        link = f"[Download this page as a Jupyter notebook.]({path.stem}.ipynb)"
        markdown = markdown.replace("\n\n", f"\n\n{link}\n\n", 1)
    code = re.compile(r"`[^`]*`")
    return re.sub(
        r"(?m)^\|.*", lambda row: code.sub(lambda c: c[0].replace(r"\|", "|"), row[0]), markdown
    )


def _name(path: Path) -> str:
    return path.relative_to(ROOT).as_posix()
