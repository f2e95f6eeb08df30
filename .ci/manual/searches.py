"""Add the reference to the site's search, and put a newcomer's queries to it."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup

_REFERENCE = "guides/python.html", "guides/commands.html", "guides/case_files.html"

# Each query, and a page that must be among the first three that it finds.
SEARCHES = {
    "flame transfer function": "guides/transfer_functions.html",
    "FTF": "guides/transfer_functions.html",
    "FDF": "guides/transfer_functions.html",
    "thermoacoustic": "guides/thermoacoustics.html",
    "DEIM": "07_hyperreduction/sampling.html",
    "diverges": "guides/troubleshooting.html",
    "outlet": "guides/boundaries.html",
    "run_rom": "guides/python.html",
    "linearize": "guides/commands.html",
    "rom.dt_ratio": "guides/case_files.html",
}
_ASK = """
const fuse = new Fuse();
sections.forEach((one) => fuse.add(one));
const pages = (query) => fuse.search(query, { limit: 20 }).map((one) => one.item.href.split("#")[0]);
console.log(JSON.stringify(queries.map((query) => [...new Set(pages(query))].slice(0, 3))));
"""


def with_reference(index: list[dict[str, Any]], site: Path) -> list[dict[str, Any]]:
    "Quarto indexes whole sections. Each function, command and table of keys gets its own entry."
    entries = []
    for page in (one for one in index if one["href"] in _REFERENCE):
        html = BeautifulSoup((site / page["href"]).read_text("utf-8"), "html.parser")
        for part in html.select("section.level3"):
            href, text = f"{page['href']}#{part['id']}", " ".join(part.text.split())
            own = {"objectID": href, "href": href, "section": part.h3.text, "text": text}
            entries.append(page | own)
    return index + entries


def failed_searches(site: Path, deno: Path) -> list[str]:
    "The queries that miss their page, or find an experiment early. Quarto brings Deno along."
    script = [
        (site / "site_libs/quarto-search/fuse.min.js").read_text("utf-8"),
        f"const sections = {(site / 'search.json').read_text('utf-8')};",
        f"const queries = {json.dumps([*SEARCHES])};",
        _ASK,
    ]
    answer = subprocess.run(
        [deno, "run", "--quiet", "--ext=js", "-"],
        input="\n".join(script),
        stdout=subprocess.PIPE,
        encoding="utf-8",
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1"},
        check=True,
    )
    return [
        f"a search for '{query}' should find {page} and no experiment, but finds {found}"
        for (query, page), found in zip(SEARCHES.items(), json.loads(answer.stdout), strict=True)
        if page not in found or any(one.startswith("experiments/") for one in found)
    ]
