"""Building the decks with Sphinx and reveal.js, into a folder that needs no network."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from tools import mathjax
from tools.book.notebooks import BOOK

DECKS = BOOK / "slides"


def decks() -> list[Path]:
    """Return the source of each deck."""
    return sorted(DECKS.glob("[0-9]*.md"))


def chosen_decks(chapters: list[str]) -> list[Path]:
    """Return the decks of the chapters with these numbers, or all of them if none is given."""
    chosen = []
    for chapter in " ".join(chapters).replace(",", " ").split():
        matches = [deck for deck in decks() if deck.name.startswith(f"{chapter.zfill(2)}-")]
        if not matches:
            numbers = " ".join(str(int(deck.name.partition("-")[0])) for deck in decks())
            raise ValueError(f"there are no slides for chapter {chapter!r}. Choose from: {numbers}")
        chosen += matches
    return chosen or decks()


def build(sources: list[Path], chapters: Path, out: Path) -> bool:
    """Build decks of one folder from the notebooks in `chapters`. Return whether nothing warned."""
    settings = {
        "executed_chapters": chapters,
        "root_doc": sources[0].stem,
        "include_patterns": ",".join(source.name for source in sources),
    }
    with tempfile.TemporaryDirectory() as scratch:
        arguments = [str(sources[0].parent), str(out), "--builder=revealjs", "--quiet"]
        arguments += [f"--conf-dir={Path(__file__).parent}", f"--doctree-dir={scratch}"]
        arguments += ["--fail-on-warning", "--keep-going"]
        arguments += [f"--define={name}={value}" for name, value in settings.items()]
        if build_main(arguments) != 0:
            return False
    shutil.copy(mathjax.SVG, out / "_static")
    return True
