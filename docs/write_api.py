"""Write api.md from the docstrings, which are in NumPy's style: `python docs/write_api.py`."""

import dataclasses
import functools
import inspect
import re
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imrt_model

PAGE = Path(__file__).with_name("api.md")
_OPENING = """<!-- Written by docs/write_api.py. Edit the docstrings, and run it again. -->
# API reference

Everything that `imrt_model` exports, and then the results that those return. [The library](library.md) is the
introduction. The tests run every example."""
_LISTS = ("Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises")


def exported() -> dict[str, Any]:
    return {name: getattr(imrt_model, name) for name in imrt_model.__all__}


def results() -> dict[str, type]:
    """The package's classes that a function or a plan returns, and that nobody needs to import."""
    givers = [*filter(inspect.isfunction, exported().values()), *members(imrt_model.Plan).values()]
    hints = [giver.__annotations__.get("return") for giver in givers]
    classes = [part for hint in hints for part in (hint, *typing.get_args(hint)) if inspect.isclass(part)]
    ours = {each.__name__: each for each in classes if each.__module__.startswith("imrt_model.")}
    return {name: ours[name] for name in sorted(ours.keys() - exported().keys())}


def members(owner: type) -> dict[str, Any]:
    """The function behind each public method and property."""
    found = {}
    for name, member in vars(owner).items():
        if isinstance(member, property):
            member = member.fget
        elif isinstance(member, functools.cached_property):
            member = member.func
        if not name.startswith("_") and inspect.isfunction(function := getattr(member, "__func__", member)):
            found[name] = function
    return found


def page() -> str:
    entries = exported() | results()
    blocks = [_OPENING, ", ".join(f"[`{name}`](#{name.lower()})" for name in entries)]
    for name, entry in entries.items():
        blocks.append(f"## {name}")
        if name in imrt_model.__all__ and not (inspect.isclass(entry) and issubclass(entry, Exception)):
            call = textwrap.fill(_call(name, entry), 100, subsequent_indent="    ")
            blocks.append(f"```text\n{call}\n```")
        blocks += _markdown(entry)
        if inspect.isclass(entry):
            blocks += _member_blocks(entry)
    return "\n\n".join(blocks) + "\n"


def _member_blocks(owner: type) -> Iterator[str]:
    """A table of the members that need one paragraph, and a section for each that needs more."""
    rows, sections = [], []
    bare = [field.name for field in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    for name, function in members(owner).items():
        is_property = isinstance(vars(owner)[name], property | functools.cached_property)
        title = name if is_property else _call(name, function)
        text = "\n\n".join(_markdown(function))
        if "\n\n" in text:
            sections += [f"### `{owner.__name__}.{title}`", text]
        elif text:
            rows.append(_row(f"`{title}`", text))
        else:
            bare.append(title)
    if rows:
        yield "\n".join(["| Member | Meaning |", "|---|---|", *rows])
    described = "".join(_markdown(owner))
    if rest := [f"`{title}`" for title in bare if title[0] != "_" and f"`{title}`" not in described]:
        yield f"It also has {', '.join(rest)}."
    yield from sections


def _call(name: str, entry: Any) -> str:
    listed = inspect.signature(entry).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in listed if each.name not in ("self", "cls")]
    return f"{name}{inspect.Signature(bare)}"


def _markdown(entry: Any) -> Iterator[str]:
    text = inspect.cleandoc(entry.__doc__ or "")
    if text.startswith(f"{entry.__name__}("):  # what `dataclass` makes up for a class without a docstring
        return
    summary, *sections = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", text)
    if summary.strip():
        yield _fenced(summary)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in _LISTS:
            rows = [_item(*item) for item in re.findall(r"(?m)^(\S.*)((?:\n(?: .*)?$)*)", body)]
            yield "\n".join([f"| {title} | |", "|---|---|", *rows])
        else:
            yield _fenced(body) if title == "Examples" else f"**{title}.** {_fenced(body)}"


def _item(heading: str, meaning: str) -> str:
    names, _, kind = heading.partition(" : ")
    quoted = ", ".join(f"`{name}`" for name in names.split(", "))
    return _row(f"{quoted} ({kind})" if kind else quoted, meaning)


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"


def _fenced(text: str) -> str:
    return re.sub(r"(?m)^>>> .*(?:\n.+)*", lambda example: f"```pycon\n{example[0]}\n```", text.strip())


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
