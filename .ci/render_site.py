"""Render the manual into _docs/, and check its links and search: uv run --group site .ci/render_site.py

Name some notebooks after that, such as nbs/index.ipynb, to see only their pages, and quickly."""

import asyncio
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from html.parser import HTMLParser
from itertools import groupby
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import yaml

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / ".ci"))

from manual.addresses import address, page_name  # noqa: E402
from manual.finish import STYLE, finish, link_targets  # noqa: E402
from manual.pages import Notebook, Page  # noqa: E402
from manual.searches import failed_searches, with_reference  # noqa: E402
from manual.sidebar import contents, folder_title  # noqa: E402

NOTEBOOKS, ASSETS = ROOT / "nbs", ROOT / ".ci" / "manual"
PAGES, SITE = ROOT / "_proc", ROOT / "_docs"
QUARTO = "1.9"


def install_quarto() -> Path:
    "An environment that holds conda-forge's Quarto; PyPI has no build of it."
    from rattler import VirtualPackage, install, solve

    prefix = ROOT / ".tools" / f"quarto-{QUARTO}"

    async def create() -> None:
        system = VirtualPackage.detect()
        packages = await solve(["conda-forge"], [f"quarto {QUARTO}.*"], virtual_packages=system)
        await install(packages, prefix, show_progress=False)

    if not (done := prefix / "installed").exists():
        asyncio.run(create())
        done.touch()
    return prefix


def read_settings() -> dict[str, Any]:
    return yaml.safe_load((ROOT / "_quarto.yml").read_text("utf-8"))


def read_pages() -> dict[str, Page]:
    "The pages of all notebooks, but for those whose name or folder begins with a dot or an underscore."
    paths = (path.relative_to(NOTEBOOKS) for path in sorted(NOTEBOOKS.rglob("*.ipynb")))
    names = [path.as_posix() for path in paths if not any(part[0] in "._" for part in path.parts)]
    pages, owners, folders = {}, {}, read_settings()["folders"]
    for name in names:
        if (other := owners.setdefault(address(name), name)) != name:
            sys.exit(f"{name} and {other} would have the same address: rename one")
    for page, members in groupby(names, page_name):
        title = None if page in names else folder_title(page.removesuffix(".ipynb"), folders)
        pages[page] = Page(page, [Notebook(NOTEBOOKS, name) for name in members], title)
    return pages


def render_share(prefix: Path, folder: Path, share: list[str], pages: dict[str, Page]) -> Path:
    "Let Quarto render some of the pages as a site of their own, which has the whole sidebar."

    def item(name: str) -> dict[str, str]:
        return {
            "text": pages[name].title,
            "href": name if name in share else f"/{pages[name].html}",
        }

    shutil.copytree(NOTEBOOKS, folder, ignore=shutil.ignore_patterns("*.ipynb", ".*"))
    for name in share:
        pages[name].write(folder)
    settings = read_settings()
    settings["website"]["sidebar"]["contents"] = contents(pages, settings.pop("folders"), item)
    settings["project"] = {"type": "website", "output-dir": SITE.name}
    (folder / "_quarto.yml").write_text(yaml.dump(settings), "utf-8")
    styles = [(ASSETS / "manual.css").read_text("utf-8"), *STYLE.get_token_style_defs(".listing")]
    (folder / "manual.css").write_text("\n".join(styles), "utf-8")
    activate = 'for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$script"; done'
    paths = {"CONDA_PREFIX": str(prefix), "PATH": f"{prefix / 'bin'}:{os.environ['PATH']}"}
    paths["XDG_CACHE_HOME"] = str(prefix / "caches" / folder.name)  # two would lock each other out
    command = ["bash", "-c", f"{activate}; quarto render --log-level warning"]
    subprocess.run(command, cwd=folder, env=os.environ | paths, check=True)
    return folder / SITE.name


def render(prefix: Path, chosen: list[str]) -> None:
    "Quarto uses one core, so several share the pages, and their sites are joined."
    for folder in (PAGES, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    pages = read_pages()
    names, index, targets = chosen or list(pages), [], link_targets(list(pages.values()))
    count = min(os.cpu_count() or 1, 4, len(names))
    shares = [names[k::count] for k in range(count)]
    with ThreadPoolExecutor(count) as pool:
        jobs = [
            pool.submit(render_share, prefix, PAGES / str(k), share, pages)
            for k, share in enumerate(shares)
        ]
        for job, share in zip(jobs, shares, strict=True):
            part = job.result()
            if "index.ipynb" not in share:
                (part / "index.html").unlink(
                    missing_ok=True
                )  # Quarto's redirection to a first page
            for name in share:
                finish(part / pages[name].html, pages[name], targets)
            index += json.loads((part / "search.json").read_text("utf-8"))
            shutil.copytree(part, SITE, dirs_exist_ok=True)
    (SITE / "search.json").write_text(json.dumps(with_reference(index, SITE)), "utf-8")
    (SITE / "site_libs/quarto-search/fuse.min.js").unlink()  # it fails if Quarto has moved that
    shutil.copy(ASSETS / "search.js", SITE / "site_libs/quarto-search/fuse.min.js")


class _Tags(HTMLParser):
    "The attributes of every tag of a page."

    def __init__(self, text: str) -> None:
        super().__init__()
        self.found: list[dict[str, str | None]] = []
        self.feed(text)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.found.append(dict(attrs))


def dead_links(site: Path) -> list[str]:
    "The links, images and scripts that lead to no file or anchor. Other hosts are not asked."
    anchors, links = {}, set()
    for page in site.rglob("*.html"):
        tags = _Tags(page.read_text("utf-8")).found
        anchors[page] = {tag.get("id") for tag in tags}
        links |= {(page, tag[key]) for tag in tags for key in ("href", "src") if tag.get(key)}

    @cache  # the sidebar repeats its links on every page
    def file_at(folder: Path, path: str) -> Path | None:
        # A link from the root counts as dead: it breaks where the site lies in a subfolder.
        target = (folder / unquote(path)).resolve()
        target = target / "index.html" if target.is_dir() else target
        return target if target.is_file() and target.is_relative_to(site) else None

    dead = []
    for page, link in sorted(links):
        url = urlsplit(link)
        if url.scheme or url.netloc:
            continue
        target = file_at(page.parent, url.path) if url.path else page
        if not target or (url.fragment and unquote(url.fragment) not in anchors.get(target, ())):
            dead.append(f"{page.relative_to(site)}: dead link to {link}")
    return dead


if __name__ == "__main__":
    given = (Path(name).resolve().relative_to(NOTEBOOKS).as_posix() for name in sys.argv[1:])
    only = sorted(set(map(page_name, given)))
    render(quarto := install_quarto(), only)
    if not only and (faults := dead_links(SITE) + failed_searches(SITE, quarto / "bin" / "deno")):
        sys.exit("\n".join(faults))
    print(f"wrote {SITE.name}; to read it: python -m http.server -b 127.0.0.1 -d {SITE.name}")
