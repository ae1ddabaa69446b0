"""The library's messages name settings of a case.toml. A visitor has the pages' controls instead."""

import re

_FORM = "under “Correct how the files are read” on the Patient page"
_REST = r"(?:[^.]|\.(?=\S))*"  # of the sentence, past the dot in a file's name
_CONTROLS = {
    rf"add (?:voxel_mm|a \[grid\]){_REST}": f"upload the files with the grid's shape and voxel size {_FORM}",
    rf"declare first_voxel = 0{_REST}": f"set the first voxel to 0 {_FORM}",
    rf"name its encoding in case\.toml{_REST}": f"name its encoding {_FORM}",
    rf"(?:add|list them under|give its layout_mm under) \[\[beams\]\]{_REST}": (
        "they come with a CT patient, a matRad file or a saved case"
    ),
    r'then set aliases = \{ "([^"]*)" = "([^"]*)" \}': r"then write “\1 = \2” under Other names",
    r"set skip_absent = true": "tick the box below",
    r"set prescription_gy|set fractions": "set the prescription, above the goals",
    rf"give prescription_gy{_REST}": "set the prescription, above the goals",
}


def for_pages(message: str) -> str:
    if message.startswith("case.toml"):  # about one that was uploaded
        return message
    for setting, control in _CONTROLS.items():
        message = re.sub(setting, control, message)
        message = re.sub(setting[0].upper() + setting[1:], control[0].upper() + control[1:], message)
    return message
