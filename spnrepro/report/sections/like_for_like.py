"""Every method with the same information: the tables under each protocol, and the ranking they give."""

from collections import Counter
from collections.abc import Sequence

from spnrepro.evaluation import published
from spnrepro.report.document import Cell, Finding, Part, Section, Table, Text, status_of
from spnrepro.report.scores import AS_PUBLISHED, Scores
from spnrepro.report.wording import change, counted, listed, method_label, number, tally

PAPER_RIVALS = ("dbm", "dbn", "pca", "nn")


def sections(scores: Scores) -> list[Section]:
    if not scores.methods:
        return []
    if scores.split != "test":
        text = (
            "These errors are on images held out of the training set. They serve to choose settings, and are "
            "not comparable with test errors or with any published figure."
        )
        held_out: list[Part] = [Text(text), method_table(scores), *_category_table(scores)]
        return [Section("validation", "Held-out training images", held_out, _lowest_error(scores))]
    parts: list[Part] = [
        Text("Within each table every method has the same information."),
        *_worth_of_the_hint(scores),
        *protocol_tables(scores),
        *_ranking_table(scores),
        method_table(scores),
        *_category_table(scores),
    ]
    findings = _paper_ranking(scores) or _lowest_error(scores)
    return [Section("like_for_like", "Like for like", parts, findings)]


def protocol_tables(scores: Scores) -> list[Table]:
    tables = []
    for protocol in scores.protocols:
        rows: list[list[str | Cell]] = [
            [group.label, side, *scores.cells(group, protocol, side, scores.methods)]
            for group, its_protocol, side in scores.cases(scores.groups)
            if its_protocol == protocol
        ]
        header = ["Data", "Hidden", *map(method_label, scores.methods)]
        caption = f"Mean squared error, every method {protocol}."
        tables.append(Table(f"errors_{protocol}", caption, header, rows, _notes(scores, rows), 2))
    return tables


def method_table(scores: Scores) -> Table:
    """A row for each method and a column for each case, which suits a run with many variants."""
    cases = list(scores.cases(scores.summaries))
    columns = [scores.cells(group, protocol, side, scores.methods) for group, protocol, side in cases]
    rows: list[list[str | Cell]] = [
        [method_label(method), *cells] for method, *cells in zip(scores.methods, *columns, strict=True)
    ]
    on_test = scores.split == "test"
    return Table(
        "errors" if on_test else "validation_errors",
        f"Mean squared error by method, on {'test' if on_test else 'held-out training'} images.",
        ["Method", *(f"{group.label}, {protocol}, {side}" for group, protocol, side in cases)],
        rows,
        _notes(scores, rows),
        folded=on_test,
    )


def _category_table(scores: Scores) -> list[Table]:
    groups = [
        scores.category(summary.dataset, name)
        for summary in scores.summaries
        for name in summary.categories
        if len(summary.categories) > 1
    ]
    if not groups or (scores.split == "test" and set(groups) <= set(scores.groups)):
        return []
    rows: list[list[str | Cell]] = [
        [group.label, protocol, side, *scores.cells(group, protocol, side, scores.methods)]
        for group, protocol, side in scores.cases(groups)
    ]
    name = "category_errors" if scores.split == "test" else "validation_category_errors"
    header = ["Category", "Protocol", "Hidden", *map(method_label, scores.methods)]
    return [Table(name, "Mean squared error in each category.", header, rows, _notes(scores, rows), 3, True)]


def _notes(scores: Scores, rows: Sequence[Sequence[str | Cell]]) -> list[str]:
    notes = scores.notes(rows)
    if any(isinstance(cell, Cell) and cell.best for row in rows for cell in row):
        notes.insert(0, "Bold is the lowest error.")
    if shrunk := [method_label(name) for name in scores.methods if name not in scores.comparable_methods]:
        notes.append(f"Not comparable, and never ranked: {listed(shrunk)}, scored on shrunken images.")
    return notes


def _worth_of_the_hint(scores: Scores) -> list[Text]:
    sentences = []
    for group in scores.summaries:
        side = scores.sides[0]
        hinted, strict = scores.ranking(group, "hinted", side), scores.ranking(group, "strict", side)
        effects = [
            f"{subject} from {number(strict[method])} to {number(hinted[method])} "
            f"({change(hinted[method], strict[method])})"
            for method, subject in (("spn", "the SPN"), ("mean", "the mean training image"))
            if method in hinted and method in strict
        ]
        if effects:
            sentences.append(f"On {group.label} {side}, the hint takes {listed(effects)}.")
    return [Text(" ".join(sentences), "hint")] if sentences else []


def _ranking_table(scores: Scores) -> list[Table]:
    rows = [
        [group.label, protocol, side, ", ".join(map(method_label, ranking))]
        for group, protocol, side in scores.cases(scores.summaries)
        if len(ranking := scores.ranking(group, protocol, side)) > 1
    ]
    header = ["Data", "Protocol", "Hidden", "From the lowest error to the highest"]
    return [Table("ranking", "The ranking.", header, rows, label_columns=4, folded=True)] if rows else []


def _contests(scores: Scores, protocol: str) -> list[dict[str, float]]:
    """For each row of Table 1, the errors of the SPN and of those of the paper's baselines that ran."""
    entrants = ("spn", *PAPER_RIVALS)
    rankings = [
        {name: error for name, error in scores.ranking(group, protocol, side).items() if name in entrants}
        for group in scores.groups
        for side in published.SIDES
        if group.paper_row
    ]
    return [ranking for ranking in rankings if "spn" in ranking and len(ranking) > 1]


def _spn_leads(contests: list[dict[str, float]]) -> list[bool]:
    return [all(errors["spn"] < errors[name] for name in errors if name != "spn") for errors in contests]


def _paper_ranking(scores: Scores) -> list[Finding]:
    findings = []
    if contests := _contests(scores, AS_PUBLISHED):
        leads = _spn_leads(contests)
        evidence = (
            "There the SPN alone is “hinted”: it gets each whole image's brightness and contrast. Against "
            f"“strict” {_rivals(contests)}, which do not, it leads in {tally(leads, 'row')} of Table 1."
        )
        findings.append(Finding(status_of(leads), "Does the SPN lead, compared as in the paper?", evidence))
    by_protocol = {protocol: found for protocol in scores.protocols if (found := _contests(scores, protocol))}
    if contests := [contest for found in by_protocol.values() for contest in found]:
        leads = _spn_leads(contests)
        counts = listed(
            f"{tally(_spn_leads(found), 'row')} when all are {protocol}"
            for protocol, found in by_protocol.items()
        )
        evidence = f"Against {_rivals(contests)} it leads in {counts}."
        gist = (
            "The paper's SPN had a hint about the hidden pixels that its baselines lacked; on equal terms it "
            f"leads in {tally(leads, 'comparison')}."
        )
        question = "Does the SPN lead when every method has the same information?"
        findings.append(Finding(status_of(leads), question, evidence, gist))
    return findings


def _rivals(contests: list[dict[str, float]]) -> str:
    return listed(method_label(name) for name in PAPER_RIVALS if any(name in errors for errors in contests))


def _lowest_error(scores: Scores) -> list[Finding]:
    """For runs that the paper has no claim about: who does best on each data set, under each protocol."""
    findings = []
    for group in scores.summaries:
        for protocol in scores.protocols:
            rankings = {
                side: found for side in scores.sides if (found := scores.ranking(group, protocol, side))
            }
            if not rankings:
                continue
            results = []
            for side, ranking in rankings.items():
                scored = [f"{method_label(name)} {number(error)}" for name, error in ranking.items()]
                results.append(f"{side.capitalize()}: {', then '.join(scored[:2])}.")
            contested = any(len(ranking) > 1 for ranking in rankings.values())
            subject = f"{'Lowest errors' if contested else 'Errors'} on {group.label}, {protocol}"
            findings.append(Finding("note", subject, " ".join(results), "" if findings else _leader(scores)))
    return findings


def _leader(scores: Scores) -> str:
    rankings = [found for case in scores.cases(scores.summaries) if len(found := scores.ranking(*case)) > 1]
    if not rankings:
        return ""
    wins = Counter(name for errors in rankings for name in errors if errors[name] == min(errors.values()))
    most = max(wins.values())
    leaders = [method_label(name) for name, count in wins.items() if count == most]
    verb = "has" if len(leaders) == 1 else "each have"
    where = "" if scores.split == "test" else " on held-out training images"
    comparisons = counted(len(rankings), "comparison")
    return f"{listed(leaders)} {verb} the lowest error in {most} of {comparisons}{where}."
