"""The site's decks in Chromium, opened from the disk with no network."""

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect
from pypdf import PdfReader

from tests.book.conftest import watched
from tests.slides.support import built
from tools.book.serve import SITE
from tools.slides import projector
from tools.slides.build import decks

pytestmark = pytest.mark.release

SLIDES = SITE / "slides"
ONE_DECK = SLIDES / "04-antithetic-variates.html"


@pytest.fixture
def page(browser, tmp_path):
    """A page that may load nothing from outside the decks' folder."""
    with watched(browser, [SLIDES.as_uri(), tmp_path.as_uri()]) as context:
        yield context.new_page()


@pytest.mark.parametrize("deck", decks(), ids=lambda deck: deck.stem)
def test_no_slide_overflows_or_shows_raw_latex(page, deck):
    assert projector.faults(page, SLIDES / f"{deck.stem}.html") == []


def test_each_kind_of_fault_is_found(page, tmp_path):
    slides = [
        ("\n".join(["- a line"] * 14), "overflows at the bottom"),
        (":::{steps}\n" + "\n".join(["- a line"] * 14) + "\n:::", "overflows at the bottom"),
        ("$$" + " + ".join("x" * 40) + "$$", "overflows at the side"),
        ("```python\n" + "x" * 100 + "\n```", "overflows at the side"),
        (r"$\unknown{x}$", "a formula has an error"),
        (r"$\frac{x}$", "a formula has an error"),
        (r"The mean is \bar x.", "raw LaTeX"),
        ('<span style="font-size: 16px">Small print</span>', "type is too small"),
        (":::{chapter-figure} fig-dot\n:::\n" + "\n".join(["- a line"] * 5), "leaves its figure"),
    ]
    text = "\n\n".join(f"## Fault {i}\n\n{body}" for i, (body, _) in enumerate(slides))
    found = projector.faults(page, built(text, tmp_path))
    for i, (_, message) in enumerate(slides):
        assert [fault for fault in found if f"(Fault {i})" in fault and message in fault], message


def test_the_keys_reveal_the_steps_and_open_the_notes(page):
    projector.show(page, ONE_DECK)
    page.evaluate("Reveal.slide(Reveal.getIndices(document.querySelector('.answer').parentNode).h)")
    answer = page.locator("section.present .answer")
    expect(answer).to_be_hidden()
    page.keyboard.press("Space")
    expect(answer).to_be_visible()
    with page.expect_popup() as opened:
        page.keyboard.press("s")
    notes = opened.value.locator(".speaker-controls-notes")
    expect(notes).to_contain_text("Why the other answers are wrong", timeout=120_000)
    expect(notes).to_contain_text("min, until")


def test_a_pdf_has_one_page_for_each_slide(page, tmp_path):
    projector.print_to(tmp_path / "deck.pdf", page, ONE_DECK)
    titles = BeautifulSoup(ONE_DECK.read_text("utf-8"), "html.parser").select("h1, h2")
    pages = PdfReader(tmp_path / "deck.pdf").pages
    assert len(pages) == len(titles)
    text = "".join(printed.extract_text() for printed in pages)
    assert "Answer:" in text and "min, until" not in text


@pytest.mark.parametrize("deck", decks(), ids=lambda deck: deck.stem)
def test_it_is_linked_from_its_chapter_and_from_the_instructors_pages(deck):
    for name in deck.stem, "instructors/lectures":
        assert f'../slides/{deck.stem}.html"' in (SITE / "book" / f"{name}.html").read_text("utf-8")
