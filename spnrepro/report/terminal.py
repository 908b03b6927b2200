"""The run's headline tables, for the terminal."""

from rich.console import Console

from spnrepro.report.results import Results


def print_summary(results: Results, console: Console) -> None:
    errors = results.completion.groupby(["dataset", "protocol", "side", "method"]).mse.mean()
    console.print(errors.round().to_string(), markup=False)
