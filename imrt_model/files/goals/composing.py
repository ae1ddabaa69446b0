"""A row's limits, put together from metric, sign, level and unit, wherever in the row they stand."""

import re
from collections.abc import Iterator

from imrt_model.errors import InputError
from imrt_model.files.goals.columns import Dimension, hardness
from imrt_model.files.goals.parts import (
    Composed,
    Part,
    Setting,
    by_nearness,
    fitting_unit,
    in_unit,
    under_heading,
)
from imrt_model.files.goals.phrases import AT_LEAST, AT_MOST, Phrase
from imrt_model.goals.units import Amount

_VOLUME_METRICS = ("V", "CV")
_POINTS = ("D", "V", "DC", "CV")
_USUAL_SIGNS = {"max": AT_MOST, "min": AT_LEAST, "CV": AT_LEAST, "DC": AT_MOST}
_LARGE_VOLUME_CC = 200  # protocols name so large a volume mostly as one to spare

NO_SIGN = "These limits have no sign, and were given the usual one"
NO_UNIT = "These doses have no unit, and were read as Gy, not as cGy or % of the prescription"
NO_VOLUME_UNIT = "These volumes have no unit, and were read as %, not as cc"
NOT_SPARED = "These volumes were read as the hottest part. For a volume to spare, write DC or CV"
UNUSED_TEXT = "These cells, or their words in brackets, were not used"


def compose(parts: list[Part], setting: Setting) -> tuple[list[Composed], list[str]]:
    """The limits of a row, and the texts that went into none."""
    row = _Row(parts, setting)
    limits: list[Composed] = []
    for part in sorted(row.levels, key=lambda part: bool(part.column.hard)):
        limits += list(row.limits_of(part, limits))
    unused = [part.text for part in row.arguments if part not in row.used]
    for part in row.levels:
        restated = re.fullmatch(r"[\d., ]+(?:c?gy(?: ?(?:/|per) ?\w+)?|%)", part.phrase.remark)
        if part.phrase.remark and not restated and hardness(part.phrase.remark) is None:
            unused.append(part.text)
    return limits, unused


class _Row:
    """Each of `levels` makes a limit. `arguments` are the numbers that say where on the DVH."""

    def __init__(self, parts: list[Part], setting: Setting) -> None:
        self.setting = setting
        self.words = [part for part in parts if not part.phrase.level]
        self.used: list[Part] = []
        numbers = [part for part in parts if part.phrase.level]
        plain = [part for part in numbers if not part.named]
        named = next((part.phrase for part in self.words if part.phrase.metric), Phrase())
        doses = [part for part in plain if part.dimension == "dose"]
        # A dose beside a volume is a V limit if the volume is what has the sign or the tiers.
        bounded = any(
            part.dimension == "volume" and (part.phrase.sign or part.column.hard is not None)
            for part in plain
        )
        self.of_volume = named.metric in _VOLUME_METRICS or (not named.metric and bounded and len(doses) == 1)
        argument = "dose" if self.of_volume else "volume"
        self.arguments = [p for p in plain if p.column.role == "parameter" or p.dimension == argument]
        self.levels = [part for part in numbers if part not in self.arguments]
        if not self.levels:
            self.levels, self.arguments = self.arguments, []

    def limits_of(self, part: Part, earlier: list[Composed]) -> Iterator[Composed]:
        """One limit, or two for a range. A tolerated level takes what it lacks from the one it eases."""
        assert part.phrase.level
        words = by_nearness(self.words, part)
        own = part.named
        named = next((word.phrase for word in words if word.phrase.metric), None)
        heading_sign = part.column.phrase.sign
        if named and not part.phrase.metric and part.column.phrase.metric in ("max", "min"):
            # Columns headed Min and Max, beside a metric.
            own, heading_sign = None, _USUAL_SIGNS[part.column.phrase.metric]
        source = own or named or Phrase()
        metric, at, argument = self._point(part, source)
        doubts: list[str] = []
        eased = [limit for limit in earlier if (part.column.hard or not metric) and not limit.hard]
        if metric:
            if argument and (part.column.spared or argument.column.spared or self.setting.spared):
                metric = {"D": "DC", "V": "CV"}.get(metric, metric)
            quantity = self._quantity(metric, at, part, doubts)
            eased = [limit for limit in eased if limit.quantity == quantity]
        elif eased and len({limit.quantity for limit in eased}) == 1:
            metric, quantity = eased[0].metric, eased[0].quantity
        else:
            raise InputError(
                f"Cannot read the limit {part.text[:60]!r}. Nothing says what it limits: add a metric, "
                "such as max, mean, D95% or V20Gy."
            )
        level = self._level(part, metric, source, eased, doubts)
        shared = [] if part.phrase.metric else [word.phrase.sign for word in words]
        sign = next(filter(None, [part.phrase.sign, source.sign, *shared, heading_sign]), "")
        if argument and not sign and source.metric in ("max", "min"):
            sign = _USUAL_SIGNS[source.metric]
        if argument and metric in ("CV", "DC") and not source.metric:
            sign = _USUAL_SIGNS[metric]
        hard = part.column.hard if (remarked := hardness(part.phrase.remark)) is None else remarked
        if part.phrase.up_to:
            ends = _ends(part, level, eased, self.setting.target)
        else:
            ends = [
                (sign or (eased[0].sign if eased else self._usual_sign(metric, at, level, doubts)), level)
            ]
        for sign, level in ends:
            if argument and at and metric == "D":
                if (sign == AT_MOST and at.number == 0) or (sign, at.number, at.symbol) == (
                    AT_LEAST,
                    100,
                    "%",
                ):
                    quantity = "max" if sign == AT_MOST else "min"
                elif at.symbol == "cc" and at.number >= _LARGE_VOLUME_CC and not source.metric:
                    doubts.append(NOT_SPARED)
            yield Composed(metric, quantity, sign, level, hard, part.column.index, doubts)

    def _point(self, part: Part, source: Phrase) -> tuple[str, Amount | None, Part | None]:
        """The metric; the number that it is taken at; and the cell of that, if it has its own."""
        metric = source.metric
        rivals = self.of_volume or any(not other.named for other in self.levels)
        on_its_own = part.phrase.metric or (part.named and (rivals or "point" in part.column.heading.lower()))
        takes_one = metric in ("", "gEUD", *_POINTS) or (metric in ("max", "min") and not on_its_own)
        arguments = [p for p in self.arguments if metric != "gEUD" or p.column.role == "parameter"]
        if source.at or not takes_one or not arguments:
            return metric, source.at, None
        argument = by_nearness(arguments, part)[0]
        self.used.append(argument)
        at = argument.phrase.level
        assert at
        if argument.phrase.up_to:
            raise InputError(f"{argument.text[:60]!r} is a range, where one number belongs.")
        if metric == "gEUD":
            return metric, at, argument
        dimension: Dimension = "dose" if self.of_volume else "volume"
        unit = (
            at.unit
            or self._unit_beside(argument, dimension)
            or fitting_unit(argument.column.units, dimension)
        )
        if not unit and not self.of_volume and at.number:
            raise InputError(f"Say whether the volume {at.text} is in % or cc.")
        return (
            metric if metric in _POINTS else "V" if self.of_volume else "D",
            at._replace(unit=unit),
            argument,
        )

    def _quantity(self, metric: str, at: Amount | None, part: Part, doubts: list[str]) -> str:
        if at is None:
            return metric
        if metric == "gEUD":
            return f"gEUD(a={at.text})"
        if not at.unit and metric in _VOLUME_METRICS:
            # The level is a volume, so a unit of dose that the row or heading states can only be for this.
            stated = [*(word.phrase.unit for word in self.words), *part.column.units, self.setting.dose_unit]
            at = at._replace(unit=next((unit for unit in stated if unit and re.match("c?gy|%.", unit)), None))
        elif not at.unit:
            stated = [word.phrase.unit for word in self.words if word.column.dimension == "volume"]
            at = at._replace(unit=next(filter(None, stated), None))
            if not at.unit and 0 < at.number < 1:
                doubts.append(NO_VOLUME_UNIT)
        return f"{metric}{in_unit(at, at.unit).text}{at.symbol or ''}"

    def _level(
        self, part: Part, metric: str, source: Phrase, eased: list[Composed], doubts: list[str]
    ) -> Amount:
        level = part.phrase.level
        assert level
        dimension: Dimension = "volume" if metric in _VOLUME_METRICS else "dose"
        beside = self._unit_beside(part, dimension)
        stated = [in_unit(level, unit) for unit in (level.unit, source.unit, beside) if unit]
        if source is part.column.phrase and stated[1:] and level.unit:
            stated = [level]  # a cell may depart from its heading
        if len(symbols := list(dict.fromkeys(str(amount.symbol) for amount in stated))) > 1:
            raise InputError(f"The limit {part.text[:60]!r} is given two units, {' and '.join(symbols)}.")
        if stated:
            return stated[0]
        unit = fitting_unit(part.column.units, dimension) or (eased[0].level.unit if eased else None)
        if not unit and dimension == "dose" and not metric.startswith(("mu", "monitor")):
            unit = self.setting.dose_unit
            if not unit and self.setting.has_cgy and level.number:
                raise InputError(f"Say whether {level.text} is in Gy or cGy: the sheet has doses in cGy.")
            if not unit and level.number:
                doubts.append(NO_UNIT)
        return under_heading(level, unit)

    def _unit_beside(self, part: Part, dimension: Dimension) -> str | None:
        """From a column of units: the first to the right of the number, or else the last to its left."""
        units = [w for w in self.words if w.phrase.unit and not w.phrase.metric]
        units = [unit for unit in units if unit.column.dimension in (None, dimension)]
        units.sort(
            key=lambda unit: (
                unit.column.index < part.column.index,
                abs(unit.column.index - part.column.index),
            )
        )
        unit = units[0].phrase.unit if units else None
        other_number = self.arguments or dimension == "volume"
        return fitting_unit((unit,), dimension) if unit and other_number else unit

    def _usual_sign(self, metric: str, at: Amount | None, level: Amount, doubts: list[str]) -> str:
        """An organ's dose is held down. A target's is raised where the limit is on most of its volume."""
        if metric in _USUAL_SIGNS:
            return _USUAL_SIGNS[metric]
        doubts.append(NO_SIGN)
        volume = level if metric == "V" else at if metric == "D" else None
        covers = bool(volume and volume.symbol != "cc" and volume.number >= 90)
        if covers == self.setting.target or (volume and volume.number <= 10):
            return AT_LEAST if covers else AT_MOST
        raise InputError(f"Say whether its {metric} is to be <= or >= {level.text}.")


def _ends(part: Part, low: Amount, eased: list[Composed], target: bool) -> list[tuple[str, Amount]]:
    """A target's range bounds it from both sides, and a tolerated range is as far as its limit may go."""
    assert part.phrase.up_to
    low, high = sorted((low, low._replace(text=part.phrase.up_to.text)), key=lambda end: end.number)
    ends = [(AT_LEAST, low), (AT_MOST, high)]
    if eased:
        return [(sign, level) for sign, level in ends if any(limit.sign == sign for limit in eased)]
    if not target or part.phrase.sign or (part.named and part.named.metric in ("max", "min")):
        raise InputError(f"{part.text[:60]!r} is a range. Say which end is the limit.")
    return ends
