"""The role of each column of a goal sheet, told from its heading and its cells."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from imrt_model.files.goals.phrases import (
    AT_LEAST,
    AT_MOST,
    Phrase,
    pieces,
    read_phrase,
    says_nothing,
    with_unit_symbols,
)
from imrt_model.files.tables.headings import role_of, words
from imrt_model.goals.units import UNIT

Dimension = Literal["dose", "volume"]

YES = ("h", "true", "yes", "y", "x", "1", "1.0", "✓")
NO = ("s", "false", "no", "n", "0", "0.0", "-", "")
HARD = r"hard|mandatory|required|must|absolute"
SOFT = r"soft|optimal|optimum|ideal|preferred|desir\w+|optional|per protocol|no variation|aim"
_TOLERATED = r"\b(?:hard|mandatory|required|must|acceptable|variation|minor)\b"
# The first that is found in a heading's words gives the role. "limit" is any part of a limit.
_ROLES = {
    "preset": r"^preset\b|^weights? (?!factor|\d$)\w",
    "aliases": r"^(?!code).*\b(?:alias|synonym|alternat\w+ name)",
    "unused": r"\b(?:unacceptable|major|eqd ?2?|bed|ntd|achieved|actual|results?|planned|met|pass|status"
    r"|notes?|comments?|remarks?|ref\w*|source|endpoint|toxicity|rate|risk(?<!at risk)|probability"
    r"|incidence|ntcp|tcp|grade|codes?|year|page|score|points|alpha|α|colou?r|segmented|diff\w*)\b",
    "prescription": r"^(?:(?:rx|prescri\w+)(?: dose)?|dose level)(?: c?gy)?$",
    "fractions": r"^(?:(?:no|number|n) (?:of )?)?(?:fractions?|fx|fractionation)$",
    "weight": r"\bweight(?:ing)?s?\b",
    "hard": r"^hard (?:or )?soft$|^soft (?:or )?hard$|^is (?:hard|mandatory)$",
    "priority": r"\b(?:priority|priorities|prio|rank|ranking|order|tier)\b",
    "structure": r"^(?:\w+ )?(?:structure|organ|roi|oar|tissue)s?(?: at risk)?(?: oars?| names?| ids?)?$"
    r"|^name of (?:the )?(?:structure|organ)|^target(?:s| volumes?| names?)?$|^name$",
    "parameter": r"^(?:parameter value|a|a value|g?eud a|exponent|at|x)$",
    "limit": rf"\b(?:limits?|constraints?|criteri\w+|objectives?|requirements?|goals?|tolerances?|thresholds?"
    rf"|metrics?|parameters?|evaluat\w+|operator|compar\w+|sign|relation|condition|direction|values?|level"
    rf"|units?|dose|volume|vol|dvh|type|target|{SOFT})\b|{_TOLERATED}",
}
_FRACTIONS = re.compile(r"(?<![\d.])(\d{1,2}|single|one|three|five|eight)[- ]?(?:fractions?\b|fx?\b|#)")
_COUNTS = {"single": 1, "one": 1, "three": 3, "five": 5, "eight": 8}


@dataclass(frozen=True)
class Column:
    """`phrase`, `units` and the fields after them are what the heading says of every cell below it."""

    index: int
    heading: str
    role: str
    phrase: Phrase = field(default_factory=Phrase)
    units: tuple[str, ...] = ()
    dimension: Dimension | None = None
    hard: bool | None = None
    spared: bool = False  # its volume is to stay below the dose
    fractions: int | None = None
    first_rank: int = 1  # the number that stands for it
    rank_step: int = 1  # -1 where a higher number comes first

    @property
    def name(self) -> str:
        return repr(self.heading[:60]) if self.heading else "one without a heading"


def heading_role(heading: str) -> str | None:
    """The role that a heading's words suggest."""
    plain, known = words(heading), role_of(heading)
    if re.search(r"(?i)\b(?:eqd ?2|bed)\b", heading):  # not physical doses
        return "unused"
    if known in ("structure", "exclude", "weight", "id", "hard") and "priorit" not in plain:
        return known
    if read_phrase(heading) and not re.search(_ROLES["parameter"], plain):
        return "limit"
    return next((role for role, pattern in _ROLES.items() if re.search(pattern, plain)), None)


def stated_fractions(text: str) -> int | None:
    found = set(_FRACTIONS.findall(text[:200].lower()))
    return int(_COUNTS.get(count := found.pop(), count)) if len(found) == 1 else None


def hardness(text: str) -> bool | None:
    """What a word such as `mandatory` or `optimal` says; None for any other text."""
    found = re.fullmatch(
        rf"(?:({HARD})|{SOFT})(?: (?:dose )?(?:constraint|goal|limit|objective)s?)?", words(text)
    )
    return bool(found[1]) if found else {"constraint": True, "objective": False}.get(words(text))


def read_columns(headings: list[str], cells: list[list[str]], structure: int) -> list[Column]:
    """`cells` has each column's filled cells, without the rows that are titles or remarks."""
    roles = [_role(heading, texts) for heading, texts in zip(headings, cells, strict=True)]
    roles = [
        "structure" if index == structure else "unused" if role == "structure" else role
        for index, role in enumerate(roles)
    ]
    numbers = [index for index, role in enumerate(roles) if role == "numbers"]
    said = [
        phrase for index, role in enumerate(roles) if role == "limit" for phrase in _phrases(cells[index])
    ]
    # Metrics with no level yet: the numbers beside them are the levels, whatever heads them.
    wanting = said and not any(phrase.level for phrase in said)
    if wanting and numbers and (len(numbers) == 1 or not any(headings)):
        roles[numbers.pop(0)] = "limit"
    if numbers and not any(map(heading_role, headings)) and roles[numbers[0] - 1] == "limit":
        roles[numbers.pop(0)] = "weight"
    for index in numbers:
        roles[index] = "preset" if _may_name_preset(headings[index]) else "unused"
    for index, role in enumerate(roles):
        # A second column of weights is a preset, unless it follows a limit of its own.
        last = max((before for before in range(index) if roles[before] == role), default=None)
        own = role in ("weight", "priority") and "limit" in roles[last:index]
        if role in ("weight", "priority", "id", "exclude", "prescription") and last is not None and not own:
            roles[index] = "preset" if role == "weight" else "unused"
    columns = [Column(index, heading, roles[index]) for index, heading in enumerate(headings)]
    columns = [_described(c) if c.role in ("limit", "parameter", "prescription") else c for c in columns]
    return _among_others(columns, cells)


def _among_others(columns: list[Column], cells: list[list[str]]) -> list[Column]:
    """What a column of levels means can depend on those beside it."""
    said = {column: _phrases(cells[column.index]) for column in columns if column.role == "limit"}
    metrics = [phrase for phrases in said.values() for phrase in phrases if phrase.metric]
    whole = bool(metrics) and all(phrase.level for phrase in metrics)
    levels = {c: re.sub(r" c?gy$", "", words(c.heading)) for c in said if any(p.level for p in said[c])}
    limited = any(re.search(r"limit|goal|constraint|objective|criteri|evaluat", h) for h in levels.values())
    aimed = any(column.hard is False or heading == "objective" for column, heading in levels.items())
    columns = list(columns)
    for column, heading in levels.items():
        if (whole or (limited and heading == "value")) and _is_bare(column, cells[column.index]):
            columns[column.index] = replace(column, role="unused")  # such as what a plan achieved
        elif aimed and heading in ("constraint", "tolerance") and not any(c.hard for c in levels):
            columns[column.index] = replace(column, hard=True)
    return columns


def _is_bare(column: Column, texts: list[str]) -> bool:
    said = column.hard is not None or column.phrase.metric or column.phrase.sign or column.fractions
    phrases = _phrases(texts)
    bare = all(phrase.level and not (phrase.metric or phrase.sign) for phrase in phrases)
    return column.role == "limit" and not said and bool(phrases) and bare


def _phrases(texts: list[str]) -> list[Phrase]:
    return [phrase for text in texts if (phrase := read_phrase(pieces(text)[0]))]


def _role(heading: str, texts: list[str]) -> str:
    role = heading_role(heading)
    texts = [text for text in texts if not says_nothing(text)]
    phrases = _phrases(texts)

    def mostly(test: Callable[[str], object]) -> bool:
        return sum(bool(test(text)) for text in texts) > len(texts) / 2

    telling = sum(bool(phrase.metric or phrase.sign or phrase.unit) for phrase in phrases) > len(texts) / 2
    if not texts:
        return "weight" if role == "weight" else "empty"
    flags = all(text.casefold() in YES + NO or hardness(text) is not None for text in texts)
    if role == "hard" and (flags or not phrases):
        return "hard"
    if role in (None, "limit") and mostly(lambda text: hardness(text) is not None):
        return "hard"
    if role == "limit" and flags and hardness(heading) and words(heading) != "constraint":
        return "hard"
    if role in ("hard", "structure") and len(phrases) > len(texts) / 2:
        return "limit"  # "Hard" and "Target" head limits too
    if role == "id" and "goal" in words(heading).split()[-1] and len(phrases) > len(texts) / 2:
        counting = [phrase.level for phrase in phrases] == [(str(n + 1), None) for n in range(len(phrases))]
        return "id" if counting or not any(phrase.level for phrase in phrases) else "limit"
    if (
        words(heading) in ("parameter", "dvh parameter")
        and phrases
        and not any(p.metric or p.sign for p in phrases)
    ):
        return "parameter"
    if role == "limit":
        signed = any(re.search(r"[<>≤≥][= ]*\d", text) for text in texts)
        named = role_of(heading) == "limit" and not mostly(str.isalpha)
        return "limit" if phrases or signed or named else "unused"
    if words(heading) == "endpoint" and telling:  # of the DVH, not of toxicity
        return "limit"
    if role:
        return role
    if telling or (stated_fractions(heading) and phrases):
        return "limit"
    bare = sum(phrase.level is not None and not phrase.level.unit for phrase in phrases)
    return "numbers" if bare > len(texts) / 2 else "limit" if phrases and not heading else "unused"


def _may_name_preset(heading: str) -> bool:
    """A heading with a unit is over measures, and one such as `No.` over a count."""
    counts = words(heading) in ("", "no", "nr", "n", "number", "index", "row", "item", "unnamed 0")
    return not counts and not _units(heading)


def _units(heading: str) -> tuple[str, ...]:
    text = with_unit_symbols(heading)
    found = re.findall(rf"(?<![a-z\d])(?:{UNIT})(?![a-z])", text)
    if re.search(r"(?:per|/) ?(?:fraction|fx)", text):
        found = [f"{unit}/fx" if unit.endswith("gy") else unit for unit in found]
    return tuple(dict.fromkeys(found))


def _described(column: Column) -> Column:
    plain, units = words(column.heading), _units(column.heading)
    tolerated, optimal = re.search(_TOLERATED, plain), re.search(rf"\b(?:{SOFT})\b", plain)
    named = {"dose" if word == "dose" else "volume" for word in re.findall(r"\b(?:dose|vol|volume)\b", plain)}
    by_unit = {"dose" if "gy" in unit else "volume" for unit in units if unit != "%" and "mu" not in unit}
    by_unit |= {"dose" for unit in units if unit.startswith("% ")}
    # "Gy or %" heads levels of either kind.
    dimensions = (by_unit if len(units) == 1 else set()) or (named if len(units) < 2 else set())
    dimension: Dimension | None = (
        None if len(dimensions) != 1 else "dose" if "dose" in dimensions else "volume"
    )
    return replace(
        column,
        phrase=_heading_phrase(column.heading, plain),
        units=units,
        dimension=dimension,
        hard=False if optimal else True if tolerated else None,
        spared=bool(re.search(r"\bspar|below|^(?:min\w* )?critical vol", plain)),
        fractions=stated_fractions(column.heading),
    )


def _heading_phrase(heading: str, plain: str) -> Phrase:
    """A heading such as `Mean dose (Gy)` gives the metric, and one such as `Max volume` the sign."""
    filler = (
        rf"(?i)\b(?:{HARD}|{SOFT}|acceptable|variation|limits?|constraints?|goals?)\b|{_FRACTIONS.pattern}"
    )
    for text in (heading, re.sub(filler, "", heading[:200]), re.sub(filler, "", plain)):
        phrase = read_phrase(re.sub(r"\( *\)", "", text).strip())
        if phrase and phrase.metric and not phrase.level and (phrase.at or phrase.metric not in ("D", "V")):
            return phrase
    upper = re.search(r"\b(?:max\w*|upper|at most)\b", plain) or re.search("[<≤]", heading)
    lower = re.search(r"\b(?:min(?:imum)?|lower|at least)\b(?! requirement)", plain)
    lower = lower or re.search("[>≥]", heading)
    return Phrase(sign="" if bool(upper) == bool(lower) else AT_MOST if upper else AT_LEAST)
