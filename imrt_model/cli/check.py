"""`imrt check`."""

from imrt_model.cli import options
from imrt_model.cli.console import progress


def check(case_path: options.CasePath = None) -> None:
    """Read a case and show what was understood."""
    from imrt_model import files
    from imrt_model.cli import summaries

    with progress("Loading the case"):
        case = files.load_case(case_path)
    summaries.print_case(case)
