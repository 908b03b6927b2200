"""The page, the terminal, Markdown and LaTeX."""

import io
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from markdown_it import MarkdownIt
from PIL import Image
from rich.console import Console

from spnrepro.report import Results, latex, markdown, png, print_summary, write_report
from spnrepro.report.document import Cell, Table
from spnrepro.report.wording import METHODS
from tests.report.made_up import CALTECH, HOSTILE, classified, example, results, rows

NAMES = [HOSTILE, r"$\oops{$", "[red]a|b[/]", "*a* _b_ `c` ~~d~~ &amp; <!-- #^"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


def paper_run():
    errors = dict.fromkeys(METHODS, 11_000) | {"spn": 10_000, "pca": 10_004, "nn": 10_005, "dbn_25": 10_008}
    return results(
        rows("caltech101", CALTECH, errors),
        rows("olivetti", ["olivetti"], errors, seeds=(0, 1)),
        **classified({"posterior": [1, 1, 1], "likelihood": [1, 1, 0.6]}),
    )


def hostile_run():
    return results(
        rows("folder", NAMES, {"spn": 200, NAMES[1]: 100}, protocols=["strict"], sides=["top"]),
        examples=[example("folder", name, NAMES[1], "strict", shape=(3, 40)) for name in NAMES],
        **classified({"posterior": [1, 0.5]}, NAMES[:2]),
        run={
            "command": f"spnrepro '{HOSTILE}'",
            "failures": [{"category": HOSTILE, "error": "<script>x</script>"}],
        },
    )


def summary(run, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    print_summary(run, Console(file=stream, width=80, color_system=None))
    stream.seek(0)
    return stream.read()


def test_names_stay_text_in_a_self_contained_page(tmp_path):
    hostile_run().write(tmp_path)
    files = write_report(tmp_path)
    page = Page(files[0].read_text(encoding="utf-8"))
    assert set(NAMES) <= set(page.texts)
    assert not page.tags & {"b", "script"}
    assert "img" in page.tags
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert r"=1+1\textless{}b\textgreater{}\&\_\%" in (tmp_path / "tables/errors_strict.tex").read_text()


def test_names_stay_text_in_markdown():
    table = Table("t", "# " + NAMES[3], ["Name", "Error"], [[name, Cell("1", "p < 1")] for name in NAMES])
    page = Page(MarkdownIt().enable(["table", "strikethrough"]).render(markdown.table(table)))
    assert [text for text in page.texts if text.strip()] == [
        *(table.caption, "Name", "Error"),
        *(text for name in NAMES for text in (name, "1 (p < 1)")),
    ]


def test_a_new_report_removes_the_last_ones_files_and_no_others(tmp_path):
    Results(**classified({"posterior": [1, 1, 1]})).write(tmp_path)
    write_report(tmp_path)
    (tmp_path / "tables/mine.md").write_text("kept")
    Results().write(tmp_path)
    assert "holds no results" in write_report(tmp_path)[0].read_text(encoding="utf-8")
    assert [path.name for path in tmp_path.glob("*/*")] == ["mine.md"]


def test_figure_5_shows_the_lowest_seeds_pixels(tmp_path):
    first, later, shrunk = example(seed=1), example(seed=2), example(method="dbn_25", shape=(4, 4))
    first.completed[:], later.completed[:] = 77, 78
    Results(examples=[later, shrunk, first]).write(tmp_path)
    write_report(tmp_path)
    picture = np.asarray(Image.open(tmp_path / "figures/completions.png"))
    assert (picture == 77).sum() >= 5 * 128 * 128 > 5 * (picture == 78).sum()


def test_a_figure_is_drawn_again_only_if_its_numbers_its_code_or_its_file_changed(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(png, "as_image", lambda plot: drawn.append(plot.name) or Image.new("L", (9, 9)))

    def redrawn(error, seconds=1):
        drawn.clear()
        results(rows("digits", ["a"], {"nn": error}), examples=[example()], run={"seconds": seconds}).write(
            tmp_path
        )
        write_report(tmp_path)
        return drawn

    assert redrawn(100) == ["headline_plot", "completions"]
    assert redrawn(100, seconds=2) == []
    assert redrawn(101) == ["headline_plot"]
    figure = tmp_path / "figures/completions.png"
    figure.write_bytes(figure.read_bytes()[:-20])
    assert redrawn(101) == ["completions"]
    monkeypatch.setattr(png, "_code_digest", lambda: "edited")
    assert redrawn(101) == ["headline_plot", "completions"]


@pytest.mark.slow
def test_every_plot_of_the_paper_is_drawn(tmp_path):
    paper_run().write(tmp_path)
    names = {path.name for path in write_report(tmp_path)}
    assert {
        "figure_4_as_published.png",
        "figure_4_strict.png",
        "precision_recall.png",
        "table_1.tex",
    } <= names


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_table_1_fits_80_columns_with_no_number_cut(encoding):
    lines = summary(paper_run(), encoding).splitlines()
    assert max(map(len, lines)) <= 80
    first_row = next(line for line in lines if line.startswith("left"))
    assert all(cell in first_row for cell in ("Caltech (ALL)", "10000", "3551", "3475", "10008/4778"))
    assert all(cell in "".join(lines) for cell in ("10004/4234", "10005/4887"))


def test_many_methods_are_printed_in_slices():
    text = summary(
        results(rows("folder", ["a"], {f"variant_number_{index}": 1000 + index for index in range(12)}))
    )
    assert all(str(1000 + index) in text for index in range(12))


def test_a_verdict_without_an_opening_sentence_prints_its_evidence():
    assert "curves are 0.97" in summary(Results(**classified({"posterior": [0.97, 1, 1]})))


def test_names_stay_text_in_the_terminal():
    text = summary(results(rows("folder", [*NAMES[:3], "\x1b[2Jx"], {"spn": 1})))
    assert all(name in text for name in NAMES[:3])
    assert "\x1b" not in text


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_every_table(tmp_path):
    tables = [latex.table(Table("t", "Names", NAMES[:2], [[name, Cell(name, name)] for name in NAMES * 10]))]
    for run in (paper_run(), hostile_run()):
        run.write(tmp_path)
        tables += [
            path.read_text(encoding="utf-8") for path in write_report(tmp_path) if path.suffix == ".tex"
        ]
    opening = r"\documentclass{article}\usepackage[margin=2cm]{geometry}\usepackage{booktabs,longtable}"
    document = [opening, r"\begin{document}", "\n\\clearpage\n".join(tables), r"\end{document}"]
    (tmp_path / "all.tex").write_text("\n".join(document), encoding="utf-8")
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "all.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]
