"""From a goal's name for a structure to the case's."""

import difflib
import re
from collections.abc import Iterable, Mapping

from imrt_model.errors import InputError, choose
from imrt_model.files.tables.headings import words
from imrt_model.files.tables.sheet import Sheet
from imrt_model.goals.syntax import plain_text

_SIDES = {"l": "left", "lt": "left", "lft": "left", "r": "right", "rt": "right", "rgt": "right"}
_MOST_SUGGESTED = 3
_ALIKE = 0.8  # difflib's ratio
_LONGEST_NAME = 200


class Names:
    """Letter case, spaces and underscores are ignored. Any other match is only suggested."""

    def __init__(self, structures: Iterable[str], aliases: Mapping[str, str], skip_absent: bool) -> None:
        self._structures = list(structures)
        self._by_key: dict[str, list[str]] = {}
        for name in self._structures:
            self._by_key.setdefault(_key(name), []).append(name)
        self._aliases = {_key(alias): name for alias, name in aliases.items()}
        self._skip_absent = skip_absent
        self._renamed: dict[str, str] = {}
        self._absent: dict[str, None] = {}

    def __contains__(self, name: str) -> bool:
        return bool(name) and (_key(name) in self._by_key or _key(name) in self._aliases)

    def find(self, name: str, others: Iterable[str] = ()) -> str | None:
        """The structure that `name` means, or else one of `others`. None if it is absent and may be."""
        if name in self._structures:
            return name
        for typed in (name, self._aliases.get(_key(name), ""), *others):
            if typed and (alike := self._by_key.get(_key(typed))):
                found = alike[0] if len(alike) == 1 else choose("structure", typed, alike)
                if typed != name:
                    self._renamed[name] = found
                return found
        if not name:
            raise InputError("It names no structure.")
        if self._skip_absent:
            self._absent[name] = None
            return None
        try:
            return choose("structure", self._aliases.get(_key(name), name)[:_LONGEST_NAME], self._structures)
        except InputError as cause:
            skip = "To leave out goals on absent structures, set skip_absent = true."
            if likely := self._likely(name):
                example = f'aliases = {{ "{name[:_LONGEST_NAME]}" = "{likely[0]}" }}'
                skip = f"Did you mean {' or '.join(map(repr, likely))}? Then set {example}. {skip}"
            raise InputError(f"{cause} {skip}") from None

    def region(self, name: str, others: Iterable[str] = ()) -> tuple[str | None, list[str]]:
        """A structure, and one to exclude from it if the name is such as `Lungs - GTV`."""
        others = list(others)
        if not any(typed in self for typed in (name, *others)):
            for cut in re.finditer(r"(?i)[-−–]| (?:minus|without|excluding) ", name[:_LONGEST_NAME]):
                whole, part = name[: cut.start()].strip(), name[cut.end() :].strip()
                if whole in self and part in self:
                    self._renamed[name] = f"{whole} without {part}"
                    return self.find(whole), self.listed([part])
        return self.find(name, others), []

    def listed(self, names: Iterable[str]) -> list[str]:
        return [found for name in names if (found := self.find(name))]

    def notes(self) -> list[str]:
        notes = []
        if self._renamed:
            pairs = "; ".join(f"{name!r} as {found}" for name, found in self._renamed.items())
            notes.append(f"The goals' structures were read so: {pairs}.")
        if self._absent:
            listed = [
                f"{name[:_LONGEST_NAME]!r}" + "".join(f" (is it {one!r}?)" for one in self._likely(name)[:1])
                for name in self._absent
            ]
            notes.append(
                f"The patient lacks these structures, so their goals were skipped: {', '.join(listed)}."
            )
        return notes

    def _likely(self, name: str) -> list[str]:
        """The structures with the same words in any order, with more or fewer, or spelled nearly so."""
        typed = _words(name)
        scores = {}
        for structure in self._structures:
            own = _words(structure)
            if {"left", "right"} <= typed ^ own:
                continue
            within = bool((typed & own) - {"left", "right"}) and (typed <= own or own <= typed)
            matcher = difflib.SequenceMatcher(None, "".join(sorted(typed)), "".join(sorted(own)))
            if within or (matcher.quick_ratio() >= _ALIKE and matcher.ratio() >= _ALIKE):
                scores[structure] = matcher.ratio()
        best = sorted(scores, key=lambda structure: -scores[structure])[:_MOST_SUGGESTED]
        return [structure for structure in best if scores[structure] == 1] or best


def read_aliases(sheet: Sheet, structures: Iterable[str]) -> dict[str, str]:
    """Each row has names for one structure, in any order. A row that names none of the case's is idle."""
    known = {_key(name) for name in structures}
    aliases: dict[str, str] = {}
    for row in range(sheet.shape[0]):
        names = [name.strip() for text in sheet.texts(row) for name in re.split("[|;]", text) if name.strip()]
        own = {_key(name): name for name in names if _key(name) in known}
        for name in names if own else ():
            structure = next(iter(own.values()))
            if len(own) > 1 or _key(aliases.setdefault(name, structure)) not in own:
                raise InputError(f"{sheet.place(row)}: {name!r} stands for more than one of the structures.")
    return aliases


def _key(name: str) -> str:
    return re.sub(r"[ _]|[*†‡:]+$", "", plain_text(name[:_LONGEST_NAME]).casefold())


def _words(name: str) -> set[str]:
    parts = re.findall(r"\d+|[^\W\d]+", words(name.replace("(", " ").replace(")", " ")))
    return {_SIDES.get(word, word.removesuffix("s")) for word in parts}
