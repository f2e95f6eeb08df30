"""Finish Quarto's HTML: link names, describe figures, and put the folded source in."""

import ast
import posixpath
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from bs4 import BeautifulSoup, Tag
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

import romlsvt

from .pages import Page

# Quarto gives a page with HTML output two scripts from another host, which ours do not use.
REMOTE = r'<script src="https://cdn[^>]*></script>|<script[^>]*>define\(.jquery.*?</script>'
STYLE = HtmlFormatter(style="friendly", cssclass="listing")
# Pandoc writes an accent as a combining character, which Chromium hides without a font for mathematics.
ACCENTS = {"\u0302": "ˆ", "\u0303": "˜", "\u0304": "¯", "\u0307": "˙", "\u0308": "¨"}


def link_targets(pages: Sequence[Page]) -> dict[str, str]:
    """The page and anchor for each piece of inline code that can mean only one thing.

    A plain word such as `pod` may be a command, a key or a variable. So a name is linked only if it
    has an underscore or a capital, is defined once, and is no argument, field or key as well."""
    counts, others = Counter(name for page in pages for name in page.anchors), set()
    for source in (source for page in pages for source in page.sources):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.arg):
                others.add(node.arg)
            elif isinstance(node, ast.AnnAssign):
                others.add(ast.unparse(node.target))
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                others.add(node.value)
    targets = {
        name: f"{page.html}#{anchor}"
        for page in pages
        for name, anchor in page.anchors.items()
        if counts[name] == 1 and name not in others
    }
    public = {name: f"guides/python.html#{name}" for name in romlsvt.__all__}
    distinct = {
        name: target
        for name, target in (targets | public).items()
        if re.search(r"[a-z]_[a-z]|[A-Z][a-z]{2}", name)
    }
    commands = next(page for page in pages if page.name == "guides/commands.ipynb")
    names = re.findall(r"(?m)^### (\w+)", "\n".join(cell["source"] for cell in commands.cells))
    return (
        distinct
        | {f"romlsvt.{name}": target for name, target in public.items()}
        | {f"romlsvt {name}": f"{commands.html}#{name}" for name in names}
    )


def link_names(main: BeautifulSoup, page: Page, targets: dict[str, str]) -> None:
    "In HTML it is plain what is already a link, a heading or a block of code."
    for code in main.find_all("code", class_=False):
        name = code.text.removesuffix("()")
        inside = code.find_parent(["a", "pre", "h1", "h2", "h3", "h4", "summary"])
        if name in targets and not inside and name not in page.local:
            path, anchor = targets[name].split("#")
            href = posixpath.relpath(path, posixpath.dirname(page.html) or ".")
            code.wrap(main.new_tag("a", href=f"{href}#{anchor}"))


def description(image: Tag, page: Page) -> str:
    "For a figure without alt text: its caption, or its section and the sentence that leads to it."
    if (figure := image.find_parent("figure")) and figure.figcaption:
        return " ".join(figure.figcaption.text.split())
    heading = image.find_previous(["h2", "h3"])
    text = f"Figure: {page.title}" + (f", {heading.text.strip()}." if heading else ".")
    for before in image.find_all_previous(["p", "h2", "h3"]):
        if before.name != "p":
            break
        if before.text.strip() and not before.find_parent(class_=["cell", "exported"]):
            words = (one for one in before.find_all(string=True) if one.parent.name != "annotation")
            sentence = re.split(r"(?<=[.?])\s", " ".join("".join(words).split()))[0]
            return f"{text} {sentence}"
    return text


def listing(source: str) -> str:
    "Folded source. It goes in after Quarto, which is slow to colour it and would search it."
    count = source.count("\n") + 1
    summary = f"<summary>Source, {count} line{'s' * (count > 1)}</summary>"
    return f"<details>{summary}{highlight(source, PythonLexer(), STYLE)}</details>"


def label_cells(table: Tag) -> None:
    "A table of sentences becomes a list on a narrow screen, where a cell may need its column's name."
    names = [one.get_text(" ", strip=True) for one in table.select("thead th")]
    rows = [row.find_all("td") for row in table.select("tbody tr")]
    if len(names) > 3 or all(len(cell.text) < 45 for row in rows for cell in row):
        return
    table["class"] = [*table.get_attribute_list("class"), "stacked"]
    for row in rows if len(names) == 3 else ():
        for name, cell in zip(names[1:], row[1:], strict=False):
            if name and name != "Meaning":
                cell["data-label"] = name


def finish(path: Path, page: Page, targets: dict[str, str]) -> None:
    "Rewrite the file of a page."
    text = re.sub(REMOTE, "", path.read_text("utf-8"))
    start, end = text.index("<main"), text.rindex("</main>") + len("</main>")
    main = BeautifulSoup(text[start:end], "html.parser")
    link_names(main, page, targets)
    for image in main.find_all("img"):
        image["alt"] = image.get("alt") or description(image, page)
        if not image.find_parent("a") and not image["src"].startswith("data:"):
            link = {"href": image["src"], "class": "enlarge", "title": "Enlarge"}
            image.wrap(main.new_tag("a", attrs=link))
    for accent in main.find_all("mo", string=list(ACCENTS)):
        accent.string = ACCENTS[accent.string]
    for table in main.find_all("table"):
        label_cells(table)
        table.wrap(main.new_tag("div", attrs={"class": "wide"}))
    body = re.sub(r"<!--source (\d+)-->", lambda m: listing(page.sources[int(m[1])]), str(main))
    path.write_text(text[:start] + body + text[end:], "utf-8")
