"""`imrt advise`."""

from imrt_model.cli import options
from imrt_model.cli.console import print_json, progress, warn
from imrt_model.errors import NoPlanError


def advise(
    case_path: options.CasePath = None,
    preset: options.Preset = None,
    weight: options.Weights = None,
    hard: options.Hard = None,
    hold: options.Hold = None,
    solver: options.Solver = None,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Explain which goals conflict, what each could reach, and what to relax."""
    from imrt_model import files
    from imrt_model.analysis.advice import PARTS, advising, slow_notice
    from imrt_model.cli.summaries import print_section
    from imrt_model.report.formats import advice_json
    from imrt_model.report.tables import advice as advice_tables

    weights = options.parse_weights(weight)
    with progress("Loading the case") as update:
        case = files.load_case(case_path)
        if notice := slow_notice(case):
            warn(notice)
        update("Solving")
        advice = advising.advise(
            case,
            preset,
            weights,
            hard=hard or (),
            hold=options.held(hold, "none" in case.goals),
            solver=solver,
            time_limit_s=time_limit,
            workers=workers,
            scheduler=scheduler,
            on_progress=lambda so_far: update(f"{len(so_far.parts)} of {len(PARTS)} parts done"),
        )
    if as_json:
        print_json(advice_json.advice_json(advice))
    else:
        for part in PARTS:
            print_section(advice_tables.part_text(advice, part))
    if advice.ranking and not advice.ranking.plan.found:
        raise NoPlanError(f"{advice.ranking.plan.status_text}.")
