"""A sweep's CSV file, which is also its record of what is done.

Every line ends in the sweep's identity, so a line cut short, or one from another sweep, is told at once.
"""

import codecs
import csv
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from imrt_model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FAILED = "failed"
_STATUSES = ("optimal", "feasible", "infeasible", "unknown", FAILED)


class SweepFile:
    """Reads what an earlier run left at `path`, and writes nothing until it is known to be this sweep's."""

    def __init__(self, path: Path, columns: Sequence[str], identity: str, run_count: int) -> None:
        self._path = path
        self._header = [*columns, "sweep"]
        self._identity = identity
        self._run_count = run_count
        self._rows = self._read() if path.exists() else {}

    @property
    def done(self) -> set[int]:
        status = self._header.index("status")
        return {number for number, row in self._rows.items() if row[status] != FAILED}

    @contextmanager
    def appending(self) -> Iterator[Callable[[Sequence[str]], None]]:
        """Yields a function that saves one run's cells at once."""
        self._rows = {number: self._rows[number] for number in self.done}
        self._rewrite()
        with self._path.open("ab", buffering=0) as file:

            def append(cells: Sequence[str]) -> None:
                row = self._rows[int(cells[0])] = [*cells, self._identity]
                file.write(_line(row))

            yield append

    def finish(self) -> "pd.DataFrame":
        """Put the runs in order, and return them."""
        import pandas as pd

        self._rewrite()
        return pd.read_csv(self._path, encoding="utf-8-sig")

    def _rewrite(self) -> None:
        """In one step, so that an interruption leaves the old file or the new."""
        rows = [self._header, *(self._rows[number] for number in sorted(self._rows))]
        path = self._path.resolve()
        draft = path.with_name(f".{path.name}.{self._identity}")
        try:
            draft.write_bytes(codecs.BOM_UTF8 + b"".join(map(_line, rows)))
            draft.replace(path)
        except OSError as cause:
            raise InputError(f"Cannot write {self._path}: {cause.strerror}.") from None
        finally:
            draft.unlink(missing_ok=True)

    def _read(self) -> dict[int, list[str]]:
        if not self._path.is_file():
            raise InputError(f"{self._path} is not a file.")
        data = self._path.read_bytes()
        if (codecs.BOM_UTF8 + _line(self._header)).startswith(data):
            return {}
        text = data.decode("utf-8-sig", errors="replace")
        try:
            records = list(csv.reader(io.StringIO(text, newline="")))
        except csv.Error:
            records = []
        lines = [(line, row) for line, row in enumerate(records, 1) if any(cell.strip() for cell in row)]
        if not lines or lines[0][1] != self._header:
            raise self._refusal(
                "has other columns than this sweep's: it is from another sweep, or was saved again in "
                "another form than UTF-8 with commas"
            )
        rows = {}
        for line, row in lines[1:]:
            whole = len(row) == len(self._header) and len(row[-1]) == len(self._identity)
            if not whole and line == lines[-1][0] and len(row) <= len(self._header) and text[-1] != "\n":
                break
            if whole and row[-1] != self._identity:
                raise self._refusal(
                    "is from another sweep: its case, goals, values, solver or time limit differ"
                )
            if not (whole and self._sound(row)):
                raise self._refusal(f"has a damaged row {line}, which you could delete")
            rows[int(row[0])] = row
        return rows

    def _sound(self, row: list[str]) -> bool:
        cells = dict(zip(self._header, row, strict=True))
        words = [name for name in cells if name in ("status", "message", "sweep") or name.startswith("met_")]
        try:
            for name in cells.keys() - words:
                float(cells[name] or 0)
            return 1 <= int(row[0]) <= self._run_count and cells["status"] in _STATUSES
        except ValueError:
            return False

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self._path} {reason}. It was left as it is; to start afresh, name another file.")


def _line(cells: Sequence[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode()
