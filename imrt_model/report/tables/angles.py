"""A choice of beams in sentences and tables, without charts: all that a terminal can show."""

import math
from collections.abc import Iterable

from imrt_model.analysis.angles import AngleChoice, Direction
from imrt_model.analysis.angles.candidates import directions_of
from imrt_model.analysis.wording import counted, listed, objective_text
from imrt_model.plan import Plan, goals_met
from imrt_model.report.blocks import Section
from imrt_model.report.tables.table import Cell, Table

NO_PLAN = "no plan"
ESTIMATED = "These are estimates on sampled voxels, and compare only with each other."

_Rows = list[list[Cell | str | float | None]]


def beams_text(beams: Iterable[Direction]) -> str:
    return listed(map(str, beams))


def angle_sentences(choice: AngleChoice) -> list[str]:
    count, among = len(choice.even.case.beams), counted(len(choice.candidates), "candidate")
    if choice.status == "infeasible":
        return [f"No allowed set of {counted(count, 'beam')} among the {among} can meet the hard goals."]
    if not choice.found:
        return [f"No set of {counted(count, 'beam')} that meets the hard goals was found.", *choice.notes]
    best = f"The best {count} of {among}{'' if choice.status == 'optimal' else ' found'}"
    even = beams_text(directions_of(choice.even.case))
    if choice.gain is None:
        gain = f"With even spacing ({even}), no plan within the hard goals was found."
    elif choice.gain == 0:
        gain = "That is even spacing, as near as the candidates and rules allow."
    else:
        share = f"{choice.gain:.1%}" if choice.gain >= 0.001 else "less than 0.1%"
        gain = f"That is {share} below the {objective_text(choice.even.objective)} of even spacing."
    if choice.status == "optimal":
        proof = "Proven optimal: no allowed set has a better plan."
    elif choice.bound:
        proof = f"Not proven optimal: no allowed set lies below {objective_text(choice.bound)}."
    else:
        proof = "Not proven optimal."
    return [
        f"{best}: {beams_text(choice.beams)}. The objective is {objective_text(choice.objective)}. {gain}",
        " ".join([proof, *choice.notes]),
    ]


def sets_table(choice: AngleChoice) -> Table:
    rows = [_set_row(plan) for plan in (choice.plan, choice.even)]
    return Table("Beside even spacing", ["Set", "Beams", "Goals met", "Objective"], rows)


def missed_table(choice: AngleChoice) -> Table:
    rows: _Rows = [
        [Cell(str(beam), note="kept" if beam in choice.kept else ""), _objective(rise)]
        for beam, rise in zip(choice.beams, choice.missed, strict=True)
    ]
    caption = "The other beams are planned again without it." + f" {ESTIMATED}" * choice.estimated
    return Table("How much each beam would be missed", ["Beam", "Rise in the objective"], rows, caption)


def count_table(choice: AngleChoice) -> Table:
    rows: _Rows = [
        [counted(len(other.beams), "beam"), beams_text(other.beams), _objective(other.objective)]
        for other in choice.by_count
    ]
    caption = "The chosen beams, with some taken away or added. A search for that number may do better."
    caption += f" {ESTIMATED}" * choice.estimated
    return Table("The objective against the number of beams", ["Number", "Beams", "Objective"], rows, caption)


def angles_text(choice: AngleChoice) -> Section:
    blocks: list[str | Table] = [*angle_sentences(choice)]
    if choice.found:
        blocks.append(sets_table(choice))
        for table in (missed_table(choice), count_table(choice)):
            blocks += [f"{table.title}. {table.caption}", table]
    return Section("Beam angles", blocks)


def _set_row(plan: Plan) -> list[Cell | str | float | None]:
    beams = beams_text(directions_of(plan.case))
    if not plan.found:
        return [plan.name, beams, None, _objective(math.inf)]
    met, total = goals_met(plan)
    return [plan.name, beams, Cell(met, f"{met} of {total}"), _objective(plan.objective)]


def _objective(value: float) -> Cell:
    return Cell(value, objective_text(value)) if math.isfinite(value) else Cell(None, NO_PLAN)
