"""Write a run's report."""

import os
from pathlib import Path

from spnrepro.files import write_text
from spnrepro.report.results import Results


def write_report(directory: str | os.PathLike[str]) -> list[Path]:
    page = Path(directory, "report.html")
    write_text(page, Results.read(directory).completion.to_html())
    return [page]
