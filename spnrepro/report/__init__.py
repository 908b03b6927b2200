"""Tables, figures and the HTML page, all made from a run's stored results."""

from spnrepro.report.page import write_report
from spnrepro.report.results import Example, Results
from spnrepro.report.terminal import print_summary

__all__ = ["Example", "Results", "print_summary", "write_report"]
