"""A chapter as a plain notebook: no directives, and no cells hidden from readers."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from tools.notebooks import tags

DIRECTIVE = re.compile(
    r"^(?P<fence>`{3,})\{(?:prf:)?(?P<kind>[\w-]+)\} *(?P<title>.*)\n"
    r"(?P<options>(?::[\w-]+:.*\n)*)(?P<body>(?s:.*?))^(?P=fence)$",
    re.MULTILINE,
)
LABELLED_EQUATION = re.compile(r"\n\$\$ *\(([\w-]+)\)$", re.MULTILINE)
ROLE = re.compile(r"\{(?:eq|numref|prf:ref|ref)\}`([\w-]+)`")
DOWNLOAD = re.compile(r"\{download\}`(.*?) <.*?>`")
PAGE_LINK = re.compile(r"\[([^\]]+)\]\([\w-]+\.(?:ipynb|md)\)")
INSTALL = """import importlib.util

if not importlib.util.find_spec("mcvr"):
    %pip install --quiet git+{}"""


class _Numbers:
    """Numbers equations, figures, theorems and exercises as the site does."""

    def __init__(self, chapter: str) -> None:
        self.prefix = f"{int(chapter)}." if chapter.isdigit() else ""
        self.counts: Counter[str] = Counter()
        self.names: dict[str, str] = {}

    def next(self, kind: str, label: str, form: str) -> str:
        self.counts[kind] += 1
        self.names[label] = form.format(f"{self.prefix}{self.counts[kind]}")
        return self.names[label]

    def equation(self, match: re.Match[str]) -> str:
        return f"\n\\tag{{{self.next('equation', match[1], '({})')[1:-1]}}}\n$$"

    def reference(self, match: re.Match[str]) -> str:
        if match[1] not in self.names:
            raise ValueError(
                f"{match[0]} points outside its page, which a downloaded notebook cannot do; "
                "link to the other chapter instead"
            )
        return self.names[match[1]]

    def directive(self, match: re.Match[str]) -> str:
        kind, title, body = match["kind"], match["title"], match["body"].strip()
        if kind in ("solution-start", "solution-end"):
            return "**Solution.**" if kind == "solution-start" else ""
        if kind == "proof":
            return f"*Proof.* {body}\n\n∎" if body.endswith("$$") else f"*Proof.* {body} ∎"
        label = re.search(r":label: *(\S+)", match["options"])
        name = self.next(kind, label[1] if label else "", kind.capitalize() + " {}")
        heading = f"{name}: {title}" if title else name
        return f"### {heading}\n\n{body}" if kind == "exercise" else f"**{heading}**\n\n{body}"


def plain_notebook(path: Path, wheel: str, repository: str = "") -> NotebookNode:
    """Return the page at `path` as a notebook for JupyterLab or Colab."""
    notebook = nbformat.read(path, as_version=4)
    numbers, cells = _Numbers(path.stem[:2]), []
    for cell in notebook.cells:
        if "remove-cell" in tags(cell):
            continue
        figure = cell.metadata.get("mystnb", {}).get("figure")
        folded = {"hide-input", "remove-input"} & set(tags(cell))
        cell.metadata = {"jupyter": {"source_hidden": True}} if folded else {}
        if cell.cell_type == "markdown":
            text = LABELLED_EQUATION.sub(numbers.equation, cell.source)
            cell.source = DIRECTIVE.sub(numbers.directive, text).strip()
        cells += [cell] if cell.source else []
        if figure:
            name = numbers.next("figure", figure.get("name", ""), "Fig. {}")
            cells.append(new_markdown_cell(f"*{name}.* {figure['caption']}"))
    note = f"This notebook needs `mcvr`. Download `{wheel}` from the book's first page, and run "
    opening = new_markdown_cell(note + f"`%pip install ./{wheel}` once, with the file beside it.")
    first_code = next(i for i, cell in enumerate(cells) if cell.cell_type == "code")
    cells.insert(first_code, new_code_cell(INSTALL.format(repository)) if repository else opening)
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
        if cell.cell_type == "markdown":
            text = ROLE.sub(numbers.reference, cell.source)
            cell.source = PAGE_LINK.sub(r"\1", DOWNLOAD.sub(r"\1", text))
    notebook.cells = cells
    return notebook
