"""Getting the code out of whatever a student handed in."""

from __future__ import annotations

import json
import re
import zipfile
from collections.abc import Collection
from pathlib import Path, PurePath

LARGEST = 20 * 10**6  # bytes, of a file and of a notebook once unzipped
CLUTTER = {"__macosx", "thumbs.db", "desktop.ini", "submission_metadata.yml"}


class Unreadable(Exception):
    """A submission that cannot be graded; the message is the reason."""


def is_clutter(path: PurePath) -> bool:
    """Whether a system or an editor made this, rather than a student."""
    return any(
        part.lower() in CLUTTER or (part.startswith(".") and part != ".." and _hidden(part))
        for part in path.parts
    )


def _hidden(name: str) -> bool:
    return name.startswith("._") or not name.lower().endswith((".ipynb", ".zip"))


def defined(cells: list[str], names: Collection[str]) -> set[str]:
    """Return those of `names` that the code appears to define."""
    found = re.findall(r"^\s*(?:def\s+(\w+)|(\w+)\s*=)", "\n".join(cells), re.MULTILINE)
    return {function or variable for function, variable in found} & set(names)


def read(path: Path, answers: Collection[str]) -> list[str]:
    """Return the code cells of a notebook, or of the one in a zip or a folder.

    Among several notebooks, the one that defines some of the functions `answers` is taken.
    """
    try:
        found = _notebooks(path)
    except OSError as error:
        raise Unreadable(f"the file cannot be read ({error.strerror})") from None
    if not found:
        raise Unreadable("there is no notebook (.ipynb) inside")
    relevant = {name: cells for name, cells in found.items() if defined(cells, answers)} or found
    if len({tuple(cells) for cells in relevant.values()}) > 1:
        raise Unreadable(f"there are several notebooks ({', '.join(relevant)}); hand in one")
    return next(iter(relevant.values()))


def _notebooks(path: Path) -> dict[str, list[str]]:
    if path.is_dir():
        files = [p for p in sorted(path.rglob("*")) if not is_clutter(p.relative_to(path))]
        files = [p for p in files if p.is_file()]
        named = [p for p in files if ".ipynb" in p.name.lower() or p.suffix.lower() == ".zip"]
        return {
            str(file.parent.relative_to(path) / name): cells
            for file in named or (files if len(files) == 1 else [])
            for name, cells in _notebooks(file).items()
        }
    if not path.is_file():
        raise Unreadable("this is not an ordinary file")
    _check_size(path.stat().st_size)
    data = path.read_bytes()
    if not data.startswith(b"PK"):
        return {path.name: _cells(data)}
    try:
        with zipfile.ZipFile(path) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(".ipynb")
                and not is_clutter(PurePath(member.filename.replace("\\", "/")))
            ]
            _check_size(sum(member.file_size for member in members))
            contents = {member.filename: archive.read(member) for member in members}
    except Unreadable:
        raise
    except Exception as error:  # zipfile has a different error for each kind of damage
        raise Unreadable(f"the zip is damaged or locked ({type(error).__name__})") from None
    return {name: _cells(content) for name, content in contents.items()}


def _check_size(size: int) -> None:
    if size > LARGEST:
        raise Unreadable(
            f"it is too large: {size / 1e6:.1f} MB, and the limit is {LARGEST / 1e6:.0f} MB; "
            "clear the notebook's outputs"
        )


def _cells(data: bytes) -> list[str]:
    """Read the code and nothing else, so that no metadata or kernel name can matter."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:  # saved in an old code page, which can affect only prose
        text = data.decode("cp1252", errors="replace")
    if not text.strip():
        raise Unreadable("the file is empty")
    try:
        cells = json.loads(text, strict=False)["cells"]
        code = ["".join(c.get("source") or "") for c in cells if c["cell_type"] == "code"]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise Unreadable("it is not a Jupyter notebook, or it is cut short") from None
    for number, cell in enumerate(cells, 1):  # to skip one could cost marks without a word
        if cell["cell_type"] not in ("code", "markdown", "raw"):
            raise Unreadable(f"cell {number} has an unknown type, {cell['cell_type']!r:.20}")
    return [re.sub(r"\r\n?", "\n", source).replace("\ufeff", "") for source in code]
