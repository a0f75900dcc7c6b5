"""From source notebooks to student notebooks and autograders: ``make assignments``."""

from __future__ import annotations

import ast
import hashlib
import json
import os
import re
import secrets
import sys
import tempfile
import zipfile
from pathlib import Path

import nbformat
from otter.assign import main as otter_assign

from tools.grading.marking import ENVIRONMENT, FORMAT, MANIFEST
from tools.notebooks import BOOK, METADATA, ROOT
from tools.wheel import build_wheel

SOURCES = BOOK / "assignments"
HANDOUTS = ROOT / "dist" / "assignments"
SECRET_FILE = ROOT / ".grading-secret"
RUNNER = f'''"""Gradescope's entry point: otter's tests, run within limits of time and memory."""

import os
from pathlib import Path

os.environ.update({ENVIRONMENT})

from grading.marking import main

source = Path(__file__).resolve().parent
main(source, source.parent / "submission", source.parent / "results" / "results.json")
'''


def sources() -> list[Path]:
    """Return the source notebooks."""
    return sorted(SOURCES.glob("*.ipynb"))


def the_secret() -> str:
    """Return ``SECRET`` from the environment, or else the stored one, made at random if need be."""
    if chosen := os.environ.get("SECRET"):
        return chosen
    if not SECRET_FILE.exists():
        SECRET_FILE.touch(mode=0o600)
        SECRET_FILE.write_text(secrets.token_hex(16) + "\n")
        print(f"Made a random secret and stored it in {SECRET_FILE.name}.")
    if not (stored := SECRET_FILE.read_text(encoding="utf-8-sig").strip()):
        raise SystemExit(f"{SECRET_FILE.name} is empty: write a secret in it, or delete it.")
    return stored


def key_of(secret: str, assignment: str) -> str:
    """Return an assignment's key. The autograder holds this, and never the secret."""
    return hashlib.sha256(f"{secret}/{assignment}".encode()).hexdigest()


def assign(source: Path, folder: Path) -> tuple[nbformat.NotebookNode, Path]:
    """Run otter on `source`. Returns the student's notebook, and otter's zip within `folder`."""
    otter_assign(str(source), str(folder), no_pdfs=True, no_run_tests=True)
    notebook = nbformat.read(folder / "student" / source.name, as_version=4)
    tests = notebook.metadata["otter"]["tests"]
    # Otter keeps public tests in the metadata, which Colab strips. As plain cells they survive
    # that, and a change of file name, and students need not install otter.
    for number, cell in enumerate(notebook.cells):
        if check := re.fullmatch(r'grader\.check\("(\w+)"\)', cell.source):
            cell.source = _public_tests(tests[check[1]], source)
        cell.metadata, cell.id = {}, f"cell-{number}"
    notebook.metadata, notebook.nbformat_minor = nbformat.from_dict(METADATA), 5
    (archive,) = (folder / "autograder").glob("*.zip")
    return notebook, archive


def _public_tests(test_file: str, source: Path) -> str:
    """Return the public tests as their author wrote them; otter's copy has lost the layout."""
    public = [f for f in ast.parse(test_file).body if isinstance(f, ast.FunctionDef)]
    for function in public:
        function.decorator_list = []
    wanted, parts = {ast.dump(function) for function in public}, []
    for cell in nbformat.read(source, as_version=4).cells:
        if cell.cell_type == "code" and "END TEST CONFIG" in cell.source:
            code = cell.source.split("END TEST CONFIG", 1)[1].strip()
            parts += [code] * (ast.dump(ast.parse(code).body[0]) in wanted)
    return "# Public test: silence means that it passed.\n" + "\n\n\n".join(parts)


def write_students(folder: Path) -> None:
    """Write the student notebooks alone, which needs no secret."""
    folder.mkdir(parents=True, exist_ok=True)
    for source in sources():
        with tempfile.TemporaryDirectory() as scratch:
            nbformat.write(assign(source, Path(scratch))[0], folder / source.name)


def build(folder: Path, secret: str) -> None:
    """Write ``student/`` (notebooks and the wheel) and ``autograder/`` (zips) in `folder`."""
    wheel = build_wheel(folder / "student")
    (folder / "autograder").mkdir(exist_ok=True)
    for source in sources():
        with tempfile.TemporaryDirectory() as scratch:
            notebook, archive = assign(source, Path(scratch))
            nbformat.write(notebook, folder / "student" / source.name)
            target = folder / "autograder" / f"{source.stem}.zip"
            _pack(archive, target, wheel, key_of(secret, source.stem))


def _pack(otters: Path, target: Path, wheel: Path, key: str) -> None:
    """Add to otter's zip the package, the judge and its key, and our runner in place of otter's."""
    draft = target.with_suffix(".tmp")
    with zipfile.ZipFile(otters) as old, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as new:
        files = {name: old.read(name).decode() for name in old.namelist()}
        tests = "".join(text for name, text in files.items() if name.startswith("tests/"))
        answers = sorted(set(re.findall(r"^def test_\w+\((\w+)\)", tests, re.MULTILINE)))
        files["environment.yml"], added = re.subn(
            r"(?m)^( *- )otter-grader.*$",
            rf"\g<0>\n\1/autograder/source/{wheel.name}",
            files["environment.yml"],
        )
        if added != 1:
            raise RuntimeError("otter's environment.yml has changed its layout")
        files |= {"run_otter.py": RUNNER, "files/judge.key": key}
        files[MANIFEST] = json.dumps({"format": FORMAT, "answers": answers})
        for name, text in files.items():
            new.writestr(name, text)
        new.write(wheel, wheel.name)
        new.write(SOURCES / "judge.py", "files/judge.py")
        for module in "__init__", "submission", "session", "marking":
            new.write(Path(__file__).with_name(f"{module}.py"), f"grading/{module}.py")
    draft.replace(target)


if __name__ == "__main__":
    destination = Path(sys.argv[1]) if sys.argv[1:] else HANDOUTS
    build(destination, the_secret())
    shown = os.path.relpath(destination)
    print(f"Hand out:     {shown}/student\nKeep private: {shown}/autograder")
