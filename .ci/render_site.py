"""Render the manual into _docs/ and check its links: uv run --group site .ci/render_site.py"""

import asyncio
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

ROOT = Path(__file__).resolve().parents[1]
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


def render(prefix: Path) -> None:
    "Let nbdev turn the notebooks into pages, and Quarto turn those into HTML."
    for folder in (PAGES, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    process = "from nbdev.serve import proc_nbs; proc_nbs(n_workers=0)"
    subprocess.run([sys.executable, "-c", process], cwd=ROOT, check=True)
    for page in PAGES.rglob("*.ipynb"):  # nbdev's source links are made for a code host
        text = re.sub(r"/blob/main/(\S+?\.py)#L", r"/\1.html#L-", page.read_text("utf-8"))
        page.write_text(text, "utf-8")
    activate = 'for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$script"; done'
    paths = {"CONDA_PREFIX": str(prefix), "PATH": f"{prefix / 'bin'}:{os.environ['PATH']}"}
    command = ["bash", "-c", f"{activate}; quarto render --log-level warning"]
    subprocess.run(command, cwd=PAGES, env=os.environ | paths, check=True)
    shutil.move(PAGES / SITE.name, SITE)


def drop_remote_scripts() -> None:
    "Quarto gives a page with HTML output two scripts from another host, which ours do not use."
    scripts = r'<script src="https://cdn\.[^>]*></script>|<script[^>]*>define\(.jquery.*?</script>'
    for page in SITE.rglob("*.html"):
        page.write_text(re.sub(scripts, "", page.read_text("utf-8")), "utf-8")


def add_sources() -> None:
    "Put a listing of each module into the site, so that it depends on no other host."
    for module in (ROOT / "romlsvt").rglob("*.py"):
        name = module.relative_to(ROOT).as_posix()
        if module.name != "_modidx.py":
            style = HtmlFormatter(full=True, title=name, lineanchors="L", encoding="utf-8")
            listing = SITE / "source" / f"{name}.html"
            listing.parent.mkdir(parents=True, exist_ok=True)
            listing.write_bytes(highlight(module.read_text("utf-8"), PythonLexer(), style))


def dead_links(site: Path) -> list[str]:
    "The links, images and scripts that lead to no file or anchor. Other hosts are not asked."
    anchors, links = {}, set()
    for page in site.rglob("*.html"):
        tags = BeautifulSoup(page.read_text("utf-8"), "html.parser").find_all()
        anchors[page] = {tag.get("id") for tag in tags}
        links |= {(page, tag[key]) for tag in tags for key in ("href", "src") if tag.get(key)}
    dead = []
    for page, link in sorted(links):
        url = urlsplit(link)
        if url.scheme or url.netloc:
            continue
        # A link from the root counts as dead: it breaks where the site lies in a subfolder.
        target = (page.parent / unquote(url.path)).resolve() if url.path else page
        target = target / "index.html" if target.is_dir() else target
        found = target.is_file() and target.is_relative_to(site)
        if not found or (url.fragment and unquote(url.fragment) not in anchors.get(target, ())):
            dead.append(f"{page.relative_to(site)}: dead link to {link}")
    return dead


if __name__ == "__main__":
    render(install_quarto())
    drop_remote_scripts()
    add_sources()
    if dead := dead_links(SITE):
        sys.exit("\n".join(dead))
    print(f"wrote {SITE.name}; to read it: python -m http.server -b 127.0.0.1 -d {SITE.name}")
