"""From a visitor's state to a link, and back."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast, get_args

from imrt_model import Case, InputError, Plan
from imrt_model.workbench import Segment, SequencedPlan
from shell.entries import DEFAULT_TIME_LIMIT_S, Draft, Entry, preset_entries, preset_names
from shell.link_cases import describe_case, describe_goals, restore_case, restore_goals
from shell.link_format import Link, LinkedDraft, LinkedPlan, Solver, decode, encode
from shell.visitor import Visitor

PARAMETER = "link"

_CANNOT_CARRY_CASE = (
    "A link cannot carry this case's data, or so large a change to it, and so holds neither the case nor "
    "its plans. To share them or keep them past a reload, download the case and the plan files."
)


@dataclass(frozen=True)
class WrittenLink:
    text: str
    omission: str | None = None  # what it could not carry, in words
    useful: bool = True  # false if it holds nothing


def write(visitor: Visitor) -> WrittenLink:
    try:
        for link, omission in _ever_shorter(visitor):
            if text := encode(link):
                return WrittenLink(text, omission)
    except ValueError:  # more goals, or longer names, than a link may hold
        pass
    return WrittenLink(cast(str, encode(Link(case=None))), _CANNOT_CARRY_CASE, useful=False)


def read(text: str, home: Case) -> tuple[Visitor, str | None]:
    """The visitor that the link describes, and a notice. A link that cannot be used gives the defaults."""
    try:
        link = decode(text)
        visitor = _restore(link, home)
    except InputError as error:
        return Visitor.opening(home), f"{error} Showing the defaults instead."
    missing = ", ".join(link.left_out)
    return (
        visitor,
        f"These plans were too large for the link, and are missing: {missing}." if missing else None,
    )


def _ever_shorter(visitor: Visitor) -> Iterator[tuple[Link, str | None]]:
    case = describe_case(visitor.case, visitor.home)
    if case is None:
        return
    plans = [_describe(entry, visitor.case) for entry in visitor.entries]
    usual = [(plan.preset, plan.name) for plan in plans] == list(preset_names(visitor.case).items())
    draft = _describe_draft(visitor.draft, visitor.case)
    yield Link(case=case, plans=None if usual else plans, draft=draft, view=visitor.view), None

    draft = draft and draft.model_copy(update={"solved": None, "by_hand": None})
    unfinished = "The link leaves out plans in the editor that are not yet in the comparison."
    yield Link(case=case, plans=plans, draft=draft, view=visitor.view), unfinished

    plans = [plan.model_copy(update={"intensities": None}) if plan.solve else plan for plan in plans]
    goals_only = (
        "There are too many intensities for a link. It carries the goals of the optimised plans in the "
        "comparison, and opening it solves them again; where that ends unproven, the plan may differ."
    )
    yield Link(case=case, plans=plans, draft=draft, view=visitor.view), goals_only

    left_out: list[str] = []
    for largest in sorted(plans, key=lambda plan: len(plan.model_dump_json()), reverse=True):
        plans, left_out = [plan for plan in plans if plan is not largest], [*left_out, largest.name]
        omission = f"{goals_only} It cannot carry {', '.join(left_out)}: share the plan files instead."
        yield Link(case=case, plans=plans, draft=draft, view=visitor.view, left_out=left_out), omission


def _describe(entry: Entry, case: Case) -> LinkedPlan:
    if entry.preset is not None:
        return LinkedPlan(name=entry.name, preset=entry.preset)
    plan = entry.plan if entry.plan and entry.plan.found else None
    segments = None
    if isinstance(plan, SequencedPlan):
        segments = [(each.beam, each.monitor_units, list(each.leaves)) for each in plan.delivery.segments]
    return LinkedPlan(
        name=entry.name,
        description=entry.description,
        goals=describe_goals(entry.case.goals, case.goals),
        intensities=plan.intensities.tolist() if plan and segments is None else None,
        segments=segments,
        solve=entry.wants_solve or plan is None or (plan.bound is not None and segments is None),
        solver=cast(Solver, entry.solver) if entry.solver in get_args(Solver) else None,
        time_limit_s=None if entry.time_limit_s == DEFAULT_TIME_LIMIT_S else entry.time_limit_s,
    )


def _describe_draft(draft: Draft, case: Case) -> LinkedDraft | None:
    # A solve that is still running or was cancelled should not start again at every reload.
    solved = draft.solved if draft.solved and draft.solved.plan and not draft.solved.trouble else None
    linked = LinkedDraft(
        name=draft.name,
        goals=describe_goals(draft.goals, case.goals),
        solved=_describe(solved, case) if solved else None,
        by_hand=None if draft.by_hand is None else draft.by_hand.tolist(),
    )
    return None if linked == LinkedDraft(name=Draft.name) else linked


def _restore(link: Link, home: Case) -> Visitor:
    if link.case is None:
        raise InputError("This link was made on an uploaded case, whose data a link cannot carry.")
    try:
        case = restore_case(link.case, home)
        visitor = Visitor.opening(home, case)
        visitor.view = dict(link.view)
        if link.plans is not None:
            visitor.entries = []
            for plan in link.plans:
                visitor.add(_restore_entry(plan, case))
        if draft := link.draft:
            visitor.edit(case.with_goals(restore_goals(draft.goals, case.goals)).goals, draft.name)
            visitor.draft.solved = _restore_entry(draft.solved, case) if draft.solved else None
            visitor.draft.by_hand = None if draft.by_hand is None else Plan(case, draft.by_hand).intensities
    except InputError as error:
        raise InputError(f"This link cannot be opened. {error}") from None
    return visitor


def _restore_entry(linked: LinkedPlan, case: Case) -> Entry:
    if linked.preset is not None:
        presets = {entry.preset: entry for entry in preset_entries(case)}
        if linked.preset not in presets:
            raise InputError(f"The case has no preset {linked.preset!r}.")
        presets[linked.preset].rename(linked.name)
        return presets[linked.preset]
    case = case.with_goals(restore_goals(linked.goals, case.goals))
    plan = None if linked.intensities is None else Plan(case, linked.intensities, linked.name)
    if linked.segments is not None:
        segments = [Segment(beam, units, tuple(leaves)) for beam, units, leaves in linked.segments]
        plan = SequencedPlan(case, segments, linked.name)
    return Entry(
        linked.name,
        case,
        plan,
        linked.description,
        wants_solve=linked.solve or plan is None,
        solver=linked.solver,
        time_limit_s=linked.time_limit_s or DEFAULT_TIME_LIMIT_S,
    )
