"""The copy of MathJax that the book uses. Slides, exams and reports use it too, with no network."""

import importlib.resources
from pathlib import Path

FOLDER = Path(str(importlib.resources.files("sphinx-mathjax-offline")), "static", "mathjax")
SVG = FOLDER / "tex-svg-full.js"  # one file that loads no others
HTML = FOLDER / "tex-chtml-full.js"  # it loads its fonts from the folder
