"""What one cell says of a limit: any of its metric, sign, level and unit."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from imrt_model.goals.syntax import KINDS, plain_text
from imrt_model.goals.units import NUMBER, UNIT, Amount

AT_MOST, AT_LEAST = "<=", ">="

_LONGEST_TEXT = 200
_AMOUNT = rf"({NUMBER}) ?({UNIT})?"
_SIGNS = {
    AT_MOST: r"< ?/? ?=|=<|≤|<|\b(?:at ?most|not? (?:more|greater) than|not(?: to)? exceed|up to|below|under"
    r"|less ?than(?: ?or ?equal(?: ?to)?)?|upper(?: limit| bound)?|le|lte?)\b",
    AT_LEAST: r"> ?/? ?=|=>|≥|>|\b(?:at ?least|not? less than|above|over"
    r"|(?:more|greater) ?than(?: ?or ?equal(?: ?to)?)?|lower(?: limit| bound)?|ge|gte?)\b",
}
_SIGN = re.compile(f"({_SIGNS[AT_MOST]})|({_SIGNS[AT_LEAST]})")
_AT = rf"[ _]?[(\[]?{_AMOUNT}[)\]]?"
_MAX, _MIN = r"max(?:imum|imal)?\.?", r"min(?:imum|imal)?\.?"
# Other words for the same thing, and sentences as planning systems and protocols print them.
_REWORDINGS = (
    (r"[*†‡§¶]+|^[•·-] (?=\D)|[.;:]$| of (?:the )?(?:sub)?vol(?:ume)?\b| ?\((?:rbe|mld|mhd)\)", ""),
    (r"(?<![\w.,])([1-9]\d?) (\d{3})(?= ?cgy|$)", r"\1\2"),
    (r"^(?:m[lh]d|d?mean) \(mean[a-z ]*\)", "mean"),
    (rf"^((?:[<>]= )?{NUMBER} ?(?:{UNIT})) \(?(d?(?:max|min|mean)\w*)(?: dose)?\)?$", r"\2 \1"),
    (r"(?<=%) of (?:the )?[a-z]?[pcgi]tv\w*", ""),
    (r"(?<=[<>=] )(?:the )?(?:rx|pd|prescri(?:ption|bed))(?: dose)?$", "100%"),
    (rf"^([<>]=) ({NUMBER} ?(?:{UNIT})) (?:average|mean) dose$", r"mean \1 \2"),
    (rf"^([<>]=) ({NUMBER} ?(?:{UNIT})) dose at ({NUMBER} ?(?:{UNIT}))(?: volume)?$", r"d\3 \1 \2"),
    (rf"^([<>]=) ({NUMBER} ?(?:{UNIT})) volume at ({NUMBER} ?(?:{UNIT}))(?: dose)?$", r"v\3 \1 \2"),
    (
        rf"^([<>]=) ({NUMBER} ?(?:%|cc|cm3))(?: volume)?"
        rf"(?: (?:shall |should |to |may )?(?:receiv|get)\w*(?: >=)?| >=) ({NUMBER} ?(?:{UNIT}))$",
        r"v\3 \1 \2",
    ),
    (rf"^({NUMBER} ?(?:%|cc|cm3))(?: volume)?(?: receives?)? ([<>]= {NUMBER} ?c?gy)$", r"d\1 \2"),
    (
        rf"^(?:d ?{_MAX}|{_MAX}(?: dose)?|dose|d) ?(?:\(|to |at |<= ) ?(?:<= )?({NUMBER} ?(?:cc|cm3))\)?",
        r"d\1",
    ),
    (rf"^({NUMBER} ?%) (?:receives?|to|covered by) ({NUMBER} ?(?:{UNIT}))$", r"d\1 \2"),
    (rf"^dose (?:to|at) (?={NUMBER} ?%)", "d"),
    (r"^vol(?:ume)? (?:at|receiving) (?=\d)", "v"),
    (r"^d(?:ose)? median|^d ?median|^median(?: dose)?", "d50%"),
    (r"^(?:d ?)?near[- ]?max(?:imum)?(?: dose)?", "d2%"),
    (r"^(?:d ?)?near[- ]?min(?:imum)?(?: dose)?", "d98%"),
)
# A metric's spellings, with the sign that some of them imply.
_METRICS = (
    (rf"(?:d(?:ose)?[ _]?)?{_MAX}(?: ?point)?(?:[ _]?dose)?|point(?: {_MAX})?(?: dose)?", "max", ""),
    (rf"(?:d(?:ose)?[ _]?)?{_MIN}(?: ?point)?(?:[ _]?dose)?", "min", ""),
    (r"(?:d(?:ose)?[ _]?)?(?:mean|average|avg)\.?(?:(?: \w+)?[ _]?dose)?|m[lh]d", "mean", ""),
    (rf"{_MAX} ?(?:mean|average)(?: dose)?", "mean", AT_MOST),
    (rf"{_MIN} ?(?:mean|average)(?: dose)?", "mean", AT_LEAST),
    (rf"{_MAX} ?(?:dvh|dose[- ]volume)", "D", AT_MOST),
    (rf"{_MIN} ?(?:dvh|dose[- ]volume)", "D", AT_LEAST),
    (rf"{_MAX} ?g?eud", "gEUD", AT_MOST),
    (rf"{_MIN} ?g?eud", "gEUD", AT_LEAST),
    (r"g?eud", "gEUD", ""),
    (r"dx?|dvh|dose[- _]?(?:at|to)?[- _]?(?:absolute|relative)?[ _]?volume", "D", ""),
    (r"vx?|(?:absolute|relative)?[ _]?volume[ _]?at[ _]?dose", "V", ""),
    (r"cv|(?:cold|spared) volume", "CV", ""),
    (r"dc", "DC", ""),
)
_NOTHING = re.compile(r"[-—/ ]*|n\.?/?a\.?|none|nil|(?:whole|entire)(?: \w+)?|not (?:specified|applicable)")
_NO_LIMIT = re.compile(
    r"(?:report|record|alara|as low as|minimi[sz]e|tbd|n?[cgh]i\b|r ?50|ntcp|tcp|volume ?\["
    r"|(?:paddick|rtog|dose) (?:ci|conf|fall|spill)|conformi|conformation|homogen|heterogen|gradient).*"
)
_BETWEEN = re.compile(r"(?P<low>\d[^<≤\n]*)(?:<=?|≤) ?(?P<metric>[a-z][^<≤\n]*)(?:<=?|≤)(?P<high>[^<≤\n]+)")
_SEPARATOR = re.compile(
    r"\n|;|&|\band\b|,(?= ?[^\d\s])|(?<=[\d%yc]) (?=(?:[vd] ?\d|d?m(?:ax|ean|in))[^<>≤≥]{0,20}[<>≤≥])"
)


@dataclass(frozen=True)
class Phrase:
    """`D95%[Gy] >= 60` has the metric D, at 95%, a sign, the level 60, and the unit Gy apart from it."""

    metric: str = ""
    at: Amount | None = None
    sign: str = ""
    level: Amount | None = None
    unit: str | None = None
    up_to: Amount | None = None  # the level is a range, which ends here
    remark: str = ""  # what stands in brackets after the level


def pieces(text: str) -> list[str]:
    """The limits of a cell that lists several. A heading or limit that merely wraps stays whole."""
    if len(text) > 10 * _LONGEST_TEXT or read_phrase(text):
        return [" ".join(text.split())]
    typed = "\n".join(map(plain_text, text.lower().split("\n")))
    if between := _BETWEEN.fullmatch(typed):
        return [f"{between['metric']} >= {between['low']}", f"{between['metric']} <= {between['high']}"]
    parts = [part.strip() for part in _SEPARATOR.split(typed) if part.strip()]
    whole = len(parts) < 2 or not all(map(read_phrase, parts))
    return [" ".join(text.split())] if whole else parts


def says_nothing(text: str) -> bool:
    return bool(_NOTHING.fullmatch(plain_text(text[:_LONGEST_TEXT]).lower()))


def sets_no_limit(text: str) -> bool:
    """Whether a cell only asks for a report, or is about an index that no goal can hold."""
    return bool(_NO_LIMIT.fullmatch(plain_text(text[:_LONGEST_TEXT]).lower()))


def with_unit_symbols(text: str) -> str:
    """In lower case, and with one spelling for each unit."""
    typed = plain_text(text[:_LONGEST_TEXT]).lower().replace("_", " ")
    typed = re.sub(r"(?<![a-z])c(?:enti)?[- ]?(?:gy|grays?)(?![a-z])", "cgy", typed)
    return re.sub(r"\b(?:per ?cent|pct)\b", "%", re.sub(r"(?:\bgrays?|gye)\b", "gy", typed))


def read_phrase(text: str) -> Phrase | None:
    """None unless all of the text is understood."""
    return _read(text) if 0 < len(text) <= _LONGEST_TEXT else None


@lru_cache(maxsize=2**14)
def _read(text: str) -> Phrase | None:
    typed = _SIGN.sub(lambda sign: f" {AT_MOST if sign[1] else AT_LEAST} ", with_unit_symbols(text))
    typed = " ".join(typed.split())
    for pattern, wording in _REWORDINGS:
        typed = re.sub(pattern, wording, typed).strip()
    if not typed:
        return None
    if found := _whole(typed):
        return found
    if (remarked := re.fullmatch(r"(.+?) ?[(\[](.+)[)\]]", typed)) and (found := _whole(remarked[1])):
        return replace(found, remark=remarked[2].strip()) if found.level else None
    return None


def _whole(typed: str) -> Phrase | None:
    if unit := re.fullmatch(rf"[(\[]?({UNIT})[)\]]?", typed):
        return Phrase(unit=unit[1])
    if quantity := _quantity(typed):
        return quantity
    if lead := re.fullmatch(r"([<>]=) (\D.*)", typed):  # "Upper gEUD"
        quantity = _quantity(lead[2])
        return quantity and replace(quantity, sign=lead[1])
    # The level begins after a sign or, lacking one, at a number that stands apart.
    for cut in re.finditer(r" ?([<>]=) ?| ?[=:] ?|^| ", typed):
        before, after = typed[: cut.start()], typed[cut.end() :]
        quantity = _quantity(before) if before else Phrase()
        level = re.fullmatch(rf"{_AMOUNT}(?: ?(?:-|to) ?(?:<= )?{_AMOUNT})?", after, re.ASCII)
        if quantity and (level or (cut[1] and not after)):
            quantity = replace(quantity, sign=cut[1] or quantity.sign)
            if not level:
                return quantity
            up_to = Amount(level[3], level[4] or level[2]) if level[3] else None
            return replace(quantity, level=Amount(level[1], level[2] or level[4]), up_to=up_to)
    return None


def _quantity(typed: str) -> Phrase | None:
    unit = None
    if bracketed := re.fullmatch(rf"(.+?) ?[(\[] ?({UNIT}) ?[)\]]", typed):
        typed, unit = bracketed.groups()
    if point := re.fullmatch(rf"(dc|cv|d|v){_AT}", typed, re.ASCII):
        return Phrase(point[1].upper(), Amount(point[2], point[3]), unit=unit)
    for spellings, metric, sign in _METRICS:
        if re.fullmatch(spellings, typed):
            return Phrase(metric, sign=sign, unit=unit)
    if any(re.fullmatch(kind.pattern, typed, re.ASCII) for kind in KINDS):
        return Phrase(typed, unit=unit)
    return None
