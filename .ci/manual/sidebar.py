"""The sidebar, from the folders of notebooks and the `folders` of _quarto.yml."""

from collections.abc import Callable, Collection
from fnmatch import fnmatch
from typing import Any


def folder_title(folder: str, folders: dict[str, Any]) -> str:
    usual = folder.rpartition("/")[2].lstrip("0123456789_").replace("_", " ").capitalize()
    return folders.get(folder, {}).get("title", usual)


def contents(
    notebooks: Collection[str], folders: dict[str, Any], item: Callable[[str], Any], top: str = ""
) -> list[Any]:
    "The sections and items of the folder `top`, which is empty or ends in a slash."
    named = {
        f"{folder}/{name}".removeprefix("./")
        for folder, about in folders.items()
        for name in about.get("order", ())
    }
    inside = {top + one[len(top) :].split("/")[0] for one in notebooks if one.startswith(top)}
    order, listed = folders.get(top[:-1] or ".", {}).get("order", []), []
    for pattern in [*order, "*"]:
        if top + pattern in {*notebooks, *inside}:
            listed.append(top + pattern)
        else:
            listed += sorted(
                one for one in inside - named - {*listed} if fnmatch(one, top + pattern)
            )

    def section(folder: str) -> dict[str, Any]:
        entries = contents(notebooks, folders, item, f"{folder}/")
        return {"section": folder_title(folder, folders), "contents": entries}

    return [item(one) if one in notebooks else section(one) for one in listed]
