"""The class's page says who failed what and why, and shows written answers as JupyterLab does."""

import base64
import io
from urllib.parse import unquote

import matplotlib.figure
import pytest
from bs4 import BeautifulSoup

from tests.grading.support import (
    CALIBRATE,
    HALF_RIGHT,
    answered,
    executed,
    grade,
    lay,
    notebook,
    prose,
)
from tools.grading.reports.prose import markdown

SIGNS = "The variance is\n$$\nV\n- 2bC\n+ b^2 W\n$$\nwhich is least at $b_*$, not at $a_*$."
MACROS = r"$\newcommand{\mine}{\operatorname{Var}}$ So $\mine(Y)$. $\renewcommand{\sqrt}{}$"
HOSTILE = """[model answer](https://example.org) <a href="https://example.org">here</a>
<script>document.title = "run"</script> <img src="https://example.org/a.png" onerror="alert(1)">
<div style="position: fixed; inset: 0">cover</div> $\\href{https://example.org}{x}$ </article>"""


def figure():
    made, buffer = matplotlib.figure.Figure(figsize=(6, 2)), io.BytesIO()
    made.subplots().plot([1, 0, 1])
    made.savefig(buffer)
    return {"image/png": base64.b64encode(buffer.getvalue()).decode()}


@pytest.fixture(scope="module")
def out(handouts, autograder, shared_kernel, tmp_path_factory):
    opening = prose(f"**Your answer to question 5**\n\n{SIGNS}")
    table = {"text/html": "<table><tr><th>rho</th><td>0.7</td></tr></table>"}
    files = {
        "a.ipynb": notebook([CALIBRATE, opening, executed("'sum'", "1.96 " * 40, figure(), table)]),
        "b #1 <b>.ipynb": answered(HALF_RIGHT, MACROS),
        "c.ipynb": answered(HALF_RIGHT, r"$\mine$ and $\sqrt{2}$ and $$" + "x + " * 60 + "1$$"),
        f"d{'_long' * 20}.ipynb": answered(CALIBRATE, HOSTILE),
        "e.ipynb": autograder.handout,
        "f.ipynb": autograder.handout + b" ",
        "g.ipynb": autograder.handout + b"  ",
    }
    folder = tmp_path_factory.mktemp("page")
    grade(handouts, lay(folder / "in", files), folder / "out")
    return folder / "out"


@pytest.fixture(scope="module")
def soup(out):
    return BeautifulSoup((out / "class.html").read_text("utf-8"), "html.parser")


def test_a_students_row_has_their_checks_and_a_link_to_their_feedback(out, soup):
    row = soup.select(".student")[1]
    assert row.select_one(".name").text == "b #1 <b>.ipynb" and not row.select("b")
    assert "regression (0 of 6): your estimate is wrong" in [x.text for x in row.select(".failed")]
    assert [line.text for line in row.select(".passed")] == ["known mean (4 of 4): passed"]
    linked = out / unquote(row.select_one("a.feedback")["href"])
    assert "4 of 45" in linked.read_text("utf-8")


def test_blank_notebooks_are_flagged_and_kept_out_of_the_typical_messages(soup):
    flagged = [row.select_one(".name").text for row in soup.select(".student.flagged")]
    assert flagged[-3:] == ["e.ipynb", "f.ipynb", "g.ipynb"]
    assert "with no function filled in: 3" in soup.select_one("body > ul").text
    regression = soup.select(".check[data-question=q3]")[1]
    assert regression.select_one(".total").text == "2 of 4 failed"
    assert [line.text for line in regression.select(".message")] == ["2 × your estimate is wrong"]
    assert [link.text for link in regression.select("a")] == ["b #1 <b>.ipynb", "c.ipynb"]
    assert [bar.parent.text for bar in soup.select(".histogram .bar")][:3] == ["5", "", "2"]


def test_nothing_that_a_student_wrote_is_live(soup):
    answer = soup.select(".answer .prose")[3]
    assert "model answer (https://example.org)" in answer.text and "cover" in answer.text
    assert not answer.select("a, script, [style], [onerror], [src]")


ALIGNED = "\\begin{align}\n- a \\\\\n+ b\n\\end{align}"
SHOWN = {
    SIGNS: f"<p>{SIGNS}</p>",
    "$a<b$ and **$c*d*e$**": "<p>$a&lt;b$ and <strong>$c*d*e$</strong></p>",
    "`$a` *b* `$c`": "<p><code>$a</code> <em>b</em> <code>$c</code></p>",
    "```\n$a\n```\n*b* $": "<pre><code>$a\n</code></pre>\n<p><em>b</em> $</p>",
    "$5 *a*\n\nor $6": "<p>$5 <em>a</em></p>\n<p>or $6</p>",
    r"\$5 *a* \$6": r"<p>\$5 <em>a</em> \$6</p>",
    r"$\text{if $*a*$} *b*$": r"<p>$\text{if $*a*$} *b*$</p>",
    r"\\(*a*\\)": r"<p>\(*a*\)</p>",
    ALIGNED: f"<p>{ALIGNED}</p>",
    "a<br>b<sub>2</sub> ~~c~~": "<p>a<br>b<sub>2</sub> <s>c</s></p>",
    "<https://example.org>": "<p>https://example.org</p>",
}


@pytest.mark.parametrize("text", SHOWN)
def test_formulas_are_kept_whole_and_the_rest_is_markdown(text):
    assert markdown(text).strip() == SHOWN[text]


@pytest.fixture(params=[1280, 390])
def page(request, browser, out):
    page = browser.new_page(viewport={"width": request.param, "height": 800})
    problems = []
    page.on("pageerror", problems.append)
    page.on("request", lambda sent: sent.url.startswith("http") and problems.append(sent.url))
    page.goto((out / "class.html").as_uri(), timeout=120_000)
    page.wait_for_selector("body[data-typeset]", timeout=120_000)
    yield page
    page.close()
    assert not problems


@pytest.mark.release
def test_in_a_browser_a_check_leads_to_a_student_and_on_to_their_feedback(page):
    check = page.locator(".check[data-question=q3]").nth(1)
    check.locator("summary").click()
    check.get_by_role("link").first.click()
    student = page.locator(".student[open]")
    assert student.get_by_text("regression (0 of 6)").is_visible()
    student.get_by_role("link", name="Their feedback").click()
    page.wait_for_url("**/feedback/*")
    assert "4 of 45" in page.inner_text("body")


@pytest.mark.release
def test_in_a_browser_the_students_can_be_filtered(page):
    names = page.locator(".student:visible .name")
    page.fill("#search", "estimate is WRONG")
    assert names.all_inner_texts() == ["b #1 <b>.ipynb", "c.ipynb"]
    page.fill("#search", "blank")
    page.check("#only-flagged")
    assert names.all_inner_texts() == ["e.ipynb", "f.ipynb", "g.ipynb"]


@pytest.mark.release
def test_in_a_browser_answers_are_typeset_apart_and_the_page_fits(page):
    first, second, third, fourth = page.locator(".answer .prose").all()
    assert first.locator("mjx-container").count() == 3 and first.locator("li").count() == 0
    assert first.locator("img").evaluate("image => image.naturalWidth") == 600
    assert first.locator("td").inner_text() == "0.7"
    undefined = "[data-mml-node=mtext][fill=red], [data-mml-node=merror]"
    assert second.locator("mjx-container").count() == 3 and not second.locator(undefined).count()
    # The second student's macros do not reach the third's answer.
    assert third.locator(undefined).count() == 1
    assert third.locator("[data-mml-node=msqrt]").count() == 1
    assert not fourth.locator("a").count() and page.title().endswith("the class")
    page.evaluate("document.querySelectorAll('details').forEach((one) => { one.open = true })")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
