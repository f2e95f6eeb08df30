"""Turn notebooks into the pages that Quarto renders. No exported code is run for this."""

import ast
import contextlib
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from .addresses import address, html_name, short_name, with_page_links

Cell = dict[str, Any]
EXPORTED, HIDDEN = {"export", "exports", "exporti"}, {"hide", "default_exp"}


def directives(source: str) -> tuple[set[str], dict[str, Any], str]:
    "A cell's words for nbdev, its options for Quarto, and its code."
    head = re.match(r"(#\s*\|.*\n?)*", source)[0]
    lines = re.sub(r"(?m)^#\s*\| ?", "", head).splitlines()
    bare = [line for line in lines if re.fullmatch(r"\w+( [\w.]+)?\s*", line)]
    text = "\n".join(line for line in lines if line not in bare)
    # Prose may hold a colon, which YAML would refuse.
    text = re.sub(
        r"(?m)^(fig-(?:alt|cap): )([^\"'>|\[].*)", lambda m: m[1] + json.dumps(m[2]), text
    )
    return {line.split()[0] for line in bare}, yaml.safe_load(text) or {}, source[len(head) :]


def signature(node: ast.FunctionDef | ast.ClassDef) -> str:
    "How a function or class is called, as it is written: a decorator cannot hide that."
    if isinstance(node, ast.FunctionDef):
        for argument in ast.walk(node.args):
            if isinstance(argument, ast.arg):
                argument.annotation = None
        return f"{node.name}({ast.unparse(node.args)})"
    for member in node.body:
        if isinstance(member, ast.FunctionDef) and member.name == "__init__":
            return re.sub(r"^__init__\(self,? ?", f"class {node.name}(", signature(member))
    if re.search(
        "NamedTuple|dataclass", " ".join(map(ast.unparse, node.bases + node.decorator_list))
    ):
        fields = [
            ast.unparse(one.target) + (f"={ast.unparse(one.value)}" if one.value else "")
            for one in node.body
            if isinstance(one, ast.AnnAssign)
        ]
        return f"class {node.name}({', '.join(fields)})"
    return f"class {node.name}"


def markdown(text: str) -> Cell:
    return {"cell_type": "markdown", "metadata": {}, "source": text}


def code_cell(code: str, options: dict[str, Any], outputs: list[Any]) -> Cell:
    head = "".join(f"#| {key}: {json.dumps(value)}\n" for key, value in options.items())
    cell = {"cell_type": "code", "metadata": {}, "execution_count": None}
    return cell | {"source": head + code, "outputs": outputs}


def folded(code: str, options: dict[str, Any], outputs: list[Any]) -> list[Cell]:
    """A cell that draws with matplotlib is folded from there on. What it computes first stays open.

    One that ends in a table is folded whole, unless it runs a model or checks something."""
    if "markdown_table(" in code and not re.search(r"assert |romlsvt\.\w+\(|trial\(", code):
        fold = {"code-fold": True, "code-summary": "Code of the table"}
        return [code_cell(code, options if "echo" in options else fold | options, outputs)]
    pictures = [one for one in outputs if any("image/" in kind for kind in one.get("data", ()))]
    if pictures and not {"code-fold", "echo"} & set(options):
        lines = code.splitlines()
        for node in ast.parse(re.sub(r"(?m)^[%!]", "#", code)).body:
            if re.search(r"\b(plt|ax|axes)\.", ast.unparse(node)):
                start = min(one.lineno for one in [node, *getattr(node, "decorator_list", ())]) - 1
                before, drawing = "\n".join(lines[:start]).strip(), "\n".join(lines[start:])
                fold = {"code-fold": True, "code-summary": "Code of the figure"}
                first = [code_cell(before, {}, [])] if before else []
                return [*first, code_cell(drawing, options | fold, outputs)]
    return [code_cell(code, options, outputs)]


class Notebook:
    "A notebook's `title`, `description` and further `cells`."

    def __init__(self, folder: Path, name: str) -> None:
        self.name, self.path = name, folder / name
        self.stored = json.loads(self.path.read_text("utf-8"))
        first, *cells = [one | {"source": "".join(one["source"])} for one in self.stored["cells"]]
        heading = re.match(r"# (.+)\s*(?:> (.+))?", first["source"])
        if not heading:
            raise ValueError(f"{name}: begin it with '# A title'")
        self.title, self.description = heading.groups()
        self.cells = [markdown(first["source"][heading.end() :]), *cells]
        if any(re.search(r"(?m)^# ?\| exec_doc", one["source"]) for one in cells):
            self._execute()

    def _execute(self) -> None:
        """A page that is generated from the package must not show what was stored.

        Only those cells run, with the hidden ones that they may rely on. Examples keep their outputs."""
        from execnb.shell import CaptureShell

        shell = CaptureShell()
        with contextlib.chdir(self.path.parent):
            for cell in (one for one in self.cells if one["cell_type"] == "code"):
                if not directives(cell["source"])[0] & {"hide", "exec_doc"}:
                    continue
                cell["outputs"] = shell.run(cell["source"])
                if shell.exc:
                    raise RuntimeError(f"{self.name}: a cell failed") from shell.exc

    def as_section(self) -> list[Cell]:
        "Its cells under its title, with each heading a level lower."

        def lower(heading: re.Match[str]) -> str:
            words = re.sub(r"[^\w .-]", "", heading[1].lower()).split()
            return f"#{heading[0]} {{#{address(self.name, '-'.join(words))[1]}}}"

        cells = [markdown(f"## {self.title} {{#{short_name(self.name)}}}")]
        cells += [markdown(f"[{self.description}]{{.purpose}}")] if self.description else []
        for cell in self.cells:
            prose = cell["cell_type"] == "markdown"
            cells.append(
                markdown(re.sub(r"(?m)^##+ (.+)", lower, cell["source"])) if prose else cell
            )
        return cells


class Page:
    """The `cells` of a page, its exported `sources`, and the names that it defines.

    With a `title` of its own, each of its notebooks is a section."""

    def __init__(self, name: str, notebooks: Sequence[Notebook], title: str | None = None) -> None:
        self.name, self.html, self._stored = name, html_name(name), notebooks[0].stored
        self.title = title or notebooks[0].title
        self.description = None if title else notebooks[0].description
        self.sources: list[str] = []
        self.anchors: dict[str, str] = {}  # of the exported names
        self.local: set[str] = set()  # the names that need no link, as they are defined nearby
        parts = {one.name: one.as_section() if title else one.cells for one in notebooks}
        prose = (one for cells in parts.values() for one in cells if one["cell_type"] == "markdown")
        text = "\n".join(one["source"] for one in prose).lower()
        self._taken = set(re.findall(r"(?m)^#+ (?:.*\{#)?(\w+)\}?$", text))
        self.cells: list[Cell] = []
        for notebook, cells in parts.items():
            converted = json.dumps([new for cell in cells for new in self._convert(cell)])
            self.cells += json.loads(with_page_links(converted, notebook))
        if not title:
            self.local |= set(self.anchors)

    def _convert(self, cell: Cell) -> list[Cell]:
        if cell["cell_type"] != "code":
            return [cell]
        words, options, code = directives(cell["source"])
        if words & HIDDEN:
            return []
        if words & EXPORTED:
            return self._exported(code.strip())
        if "exec_doc" in words:  # its headings are the page's own
            return [markdown("".join(one["data"]["text/markdown"])) for one in cell["outputs"]]
        self.local |= set(re.findall(r"(?m)^(?:def |class )?(\w+)(?:[(:]| =)", code))
        return folded(code, options, cell["outputs"])

    def _exported(self, code: str) -> list[Cell]:
        "The signature and docstring of each public name, and a place for the folded source."
        nodes, parts = ast.parse(code).body, []
        if all(isinstance(node, ast.Import | ast.ImportFrom) for node in nodes):
            return []
        for node in nodes:
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name[0] != "_":
                anchor = node.name.lower()
                while anchor in self._taken:
                    anchor += "_"
                self._taken.add(anchor)
                self.anchors[node.name] = anchor
                about = ast.get_docstring(node) or ""
                call = f"`` {signature(node)} ``{{.signature}}"
                parts.append(f"::: {{#{anchor} .definition}}\n{call}\n\n{about}\n:::")
        parts.append(f"```{{=html}}\n<!--source {len(self.sources)}-->\n```")
        self.sources.append(code)
        return [markdown("\n\n".join([":::: exported", *parts, "::::"]))]

    def write(self, folder: Path) -> None:
        "Store it for Quarto."
        front = {"title": self.title, "output-file": self.html.rpartition("/")[2]}
        front |= {"description": self.description} if self.description else {}
        head = {"cell_type": "raw", "metadata": {}, "source": f"---\n{yaml.dump(front)}---\n"}
        cells = [one | {"source": one["source"].splitlines(True)} for one in [head, *self.cells]]
        (folder / self.name).parent.mkdir(parents=True, exist_ok=True)
        (folder / self.name).write_text(json.dumps(self._stored | {"cells": cells}), "utf-8")
