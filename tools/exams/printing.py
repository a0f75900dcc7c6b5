"""Printing a paper's Markdown as a PDF, and finding what went wrong on its pages."""

from __future__ import annotations

import html
import re
import tempfile
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, Tag
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from playwright.sync_api import Page, PdfMargins

from tools import mathjax
from tools.book.browser import visit
from tools.exams.documents import TEMPLATES
from tools.grading.authoring.source import Malformed

MARGINS = PdfMargins(top="20mm", bottom="22mm", left="21mm", right="21mm")
FOOTER = (
    '<div style="display:flex;justify-content:space-between;width:100%;margin:0 22mm 6mm;'
    'font:11px serif"><span>{title}</span>'
    '<span>Page <span class="pageNumber"></span> of <span class="totalPages"></span></span></div>'
)
MARKS = re.compile(r"\s*\[(\d+(?:\.\d+)?) marks?\]$")
FORMULA_AND_PUNCTUATION = re.compile(r'<span class="math inline">[^<]*</span>[.,;:?)]+')
FIND_FAULTS = r"""() => {
  const faults = [];
  const report = (element, fault) => {
    const labels = [element.closest(".question"), element.closest(".part")];
    const place = labels.map((section) => section?.firstChild.firstChild.textContent ?? "");
    faults.push(`${place.join(" ").trim() || "front page"}: ${fault}`);
  };
  for (const error of document.querySelectorAll("mjx-merror"))
    report(error, `faulty LaTeX (${error.dataset.mjxError})`);
  for (const image of document.images)
    if (!image.naturalWidth) report(image, `no picture at ${image.getAttribute("src")}`);
  for (const element of document.querySelectorAll("mjx-math, table, code")) {
    const column = element.parentElement.closest("p, li, pre, blockquote, section, body");
    const padding = parseFloat(getComputedStyle(column).paddingRight);
    if (element.getBoundingClientRect().right > column.getBoundingClientRect().right - padding + 1)
      report(element, "a formula, a table or a line of code is too wide");
  }
  const latex = /\\[A-Za-z([]|\$(?!\d)|[_^]\{/;
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) {
    const { data, parentElement } = texts.currentNode;
    if (/<<\w.*>>/.test(data)) report(parentElement, `unfilled placeholder in "${data.trim()}"`);
    else if (latex.test(data) && !parentElement.closest("code, mjx-container"))
      report(parentElement, `raw LaTeX in "${data.trim()}"`);
  }
  return faults;
}"""


def _mathematics(latex: str, options: dict[str, Any]) -> str:
    escaped = html.escape(latex)
    return rf"\[{escaped}\]" if options["display_mode"] else rf"\({escaped}\)"


MARKDOWN = (
    MarkdownIt("commonmark", {"html": False})
    .enable("table")
    .use(dollarmath_plugin, renderer=_mathematics, double_inline=True, allow_labels=False)
)


def _wrap(soup: BeautifulSoup, heading: Tag, name: str, ends: set[str]) -> None:
    """Put a heading in a section, with all that follows it up to one of the `ends`."""
    section = heading.wrap(soup.new_tag("section", attrs={"class": name}))
    for sibling in list(section.next_siblings):
        if isinstance(sibling, Tag) and sibling.name in ends:
            break
        section.append(sibling)


def _lay_out(soup: BeautifulSoup) -> None:
    """Group the questions and their parts, and set the marks and the subtitle apart."""
    for heading in soup.select("h3"):
        _wrap(soup, heading, "part", ends={"h2", "h3", "h4", "hr"})
    for heading in soup.select("h2"):
        _wrap(soup, heading, "question", ends={"h2", "h4", "hr"})
    for heading in soup.select("h2, h3"):
        marks = MARKS.search(heading.get_text())
        if marks:
            heading.string = heading.get_text()[: marks.start()]
            attributes = {"class": "marks", "data-marks": marks[1]}
            heading.append(soup.new_tag("span", attrs=attributes, string=marks[0].strip()))
    for heading in soup.select("h1"):
        title, _, subtitle = heading.get_text().partition(": ")
        heading.string = title
        heading.append(soup.new_tag("small", string=subtitle))


def _wrong_totals(soup: BeautifulSoup) -> list[str]:
    """Find the totals that an edit has left behind."""

    def marks(within: Tag, selector: str) -> float:
        return sum(float(str(span["data-marks"])) for span in within.select(selector))

    faults = []
    for question in soup.select(".question"):
        stated = marks(question, "h2 .marks")
        actual = marks(question, "h3 .marks")
        if stated and actual and stated != actual:
            name = next(question.stripped_strings)
            faults.append(f"{name}: it is worth {stated:g} marks, but its parts add to {actual:g}")
    front = "".join(tag.get_text() for tag in soup.find_all(["p", "ul"], recursive=False))
    total = re.search(r"is worth (\d+(?:\.\d+)?) mark", front)
    actual = marks(soup, "h2 .marks")
    if total and float(total[1]) != actual:
        faults.append(f"front page: it says {total[1]} marks, but the questions add to {actual:g}")
    return faults


def print_pdf(page: Page, source: Path, size: str = "A4") -> list[str]:
    """Write the PDF beside its source, and return the faults that a reader would see in it."""
    try:
        text = source.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError as error:
        raise Malformed(source, f"it cannot be read as UTF-8 text ({error})") from None
    body = FORMULA_AND_PUNCTUATION.sub(
        r'<span class="unbroken">\g<0></span>', MARKDOWN.render(text)
    )
    soup = BeautifulSoup(body, "html.parser")
    title = soup.h1.get_text() if soup.h1 else source.stem
    _lay_out(soup)
    document = TEMPLATES.get_template("page.html.jinja").render(
        title=title,
        body=str(soup),
        folder=source.resolve().parent.as_uri(),
        mathjax=mathjax.HTML.as_uri(),
    )
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "page.html")
        file.write_text(document, encoding="utf-8")
        visit(page, file.as_uri())
    faults = page.evaluate(FIND_FAULTS) + _wrong_totals(soup)
    page.pdf(
        path=source.with_suffix(".pdf"),
        format=size,
        margin=MARGINS,
        print_background=True,
        display_header_footer=True,
        header_template="<span></span>",
        footer_template=FOOTER.format(title=html.escape(title)),
    )
    return [f"{source.name}, {fault}" for fault in faults]
