"""Where a notebook stands in the site, and links that lead there."""

import posixpath
import re

# Quarto takes over two seconds for any page, and these notebooks are many and short.
SUPPORT = "tools/"


def page_name(notebook: str) -> str:
    "A notebook is a page, but for support code, where each folder is one."
    return f"{posixpath.dirname(notebook)}.ipynb" if notebook.startswith(SUPPORT) else notebook


def short_name(notebook: str) -> str:
    "As in nbdev, it has no leading number."
    stem = posixpath.basename(notebook).lower().removesuffix(".ipynb")
    return re.sub(r"^\d+[a-z0-9]*_", "", stem)


def html_name(page: str) -> str:
    return posixpath.join(posixpath.dirname(page), f"{short_name(page)}.html")


def address(notebook: str, heading: str = "") -> tuple[str, str]:
    "The file and the anchor of a notebook, or of one of its headings."
    page = page_name(notebook)
    section = "" if page == notebook else short_name(notebook)
    return html_name(page), "-".join(filter(None, [section, heading]))


def with_page_links(text: str, notebook: str) -> str:
    "The Markdown `text` of `notebook`, with its links to notebooks turned to their pages."

    def turned(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(notebook), link[1]))
        path, anchor = address(target, link[2] or "")
        path = posixpath.relpath(path, posixpath.dirname(page_name(notebook)) or ".")
        return f"{path}#{anchor}" if anchor else path

    return re.sub(r"(?<=\]\()([\w./-]+\.ipynb)(?:#([\w.-]+))?", turned, text)
