"""Make a finished run's report again, or fill the generated blocks of Markdown files from it."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from spnrepro.errors import InputError
from spnrepro.report import Results, docs, write_report


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m spnrepro.report", description=__doc__)
    parser.add_argument("output_dir", type=Path, help="the folder that holds the run's results.json")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--fill", nargs="+", type=Path, metavar="PAGE", help="Markdown files to update")
    action.add_argument("--list", action="store_true", help="print the blocks that this run can fill")
    parser.add_argument(
        "--figures", type=Path, default=Path("docs/figures"), help="where --fill puts plots (%(default)s)"
    )
    options = parser.parse_args(arguments)
    try:
        if options.list:
            print("\n".join(sorted(docs.blocks(Results.read(options.output_dir)))))
        elif options.fill:
            blocks = docs.blocks(Results.read(options.output_dir))
            for page, filled in docs.fill(blocks, options.fill, options.figures).items():
                if filled:
                    left = ", ".join(name for name, done in filled.items() if not done)
                    print(
                        f"{page}: filled {sum(filled.values())} of {len(filled)}"
                        + (left and f"; no rows for {left}")
                    )
        else:
            print(write_report(options.output_dir)[0])
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
