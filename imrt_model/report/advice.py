"""Advice for a page or a report: each part's sentences, its charts, then its table."""

from collections.abc import Sequence

from imrt_model.analysis.advice import Advice, Part
from imrt_model.analysis.priorities import Priorities
from imrt_model.report import advice_charts as charts
from imrt_model.report.advice_tables import part_text, priorities_text
from imrt_model.report.blocks import Block, Figure, Heading, Section

_LIMIT_MARK = "The upright mark is the limit as prescribed."


def advice_section(advice: Advice) -> Section:
    """The parts that are ready, as one section of a report."""
    blocks: list[Block] = []
    for part in advice.parts:
        section = part_section(advice, part)
        blocks += [Heading(section.title), *section.blocks]
    return Section("Advice", blocks)


def part_section(advice: Advice, part: Part) -> Section:
    return _with_figures(part_text(advice, part), _figures(advice, part))


def priorities_section(result: Priorities) -> Section:
    figure = Figure(charts.priorities_chart(result), "The plan, goal by goal", _LIMIT_MARK)
    return _with_figures(priorities_text(result), [figure])


def _with_figures(text: Section, figures: Sequence[Figure]) -> Section:
    sentences = [block for block in text.blocks if isinstance(block, str)]
    return Section(text.title, [*sentences, *figures, *text.blocks[len(sentences) :]])


def _figures(advice: Advice, part: Part) -> list[Figure]:
    if part == "conflicts" and advice.conflicts and advice.conflicts.sets:
        caption = (
            "Each column is one conflict, smallest first. A goal with many dots stands in the way of many."
        )
        if len(advice.conflicts.sets) > charts.MOST_CONFLICTS_DRAWN:
            caption += f" The first {charts.MOST_CONFLICTS_DRAWN} are drawn."
        return [Figure(charts.conflict_chart(advice.conflicts), "Which goals conflict", caption)]
    if part == "reach" and advice.reach and advice.reach.values:
        caption = (
            f"{_LIMIT_MARK} Each value has a plan of its own, which ignores the goals that are not held."
        )
        return [Figure(charts.reach_chart(advice.reach), "How far each goal can go", caption)]
    if part == "ranking" and advice.ranking and advice.ranking.goals:
        return [
            Figure(charts.fall_chart(advice.ranking), "Dropping one goal"),
            Figure(charts.step_chart(advice.ranking), "Loosening one goal by 1 Gy or 1 percentage point"),
        ]
    if part == "best_sets" and advice.ranking and advice.best_sets:
        return [
            Figure(charts.best_sets_chart(advice.ranking, advice.best_sets), "The objective that is left")
        ]
    if part == "nearest" and advice.nearest and advice.nearest.limits:
        return [Figure(charts.nearest_chart(advice.nearest), "How far each limit moves", _LIMIT_MARK)]
    return []
