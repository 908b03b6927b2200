"""Beyond the paper: the committee of SPNs against the paper's SPN, ridge and the published records."""

from spnrepro.evaluation import published
from spnrepro.report.document import Cell, Finding, Part, Section, Table, Text, status_of
from spnrepro.report.scores import Group, Scores
from spnrepro.report.wording import MISSING, dataset_label, method_label, number, tally

COMMITTEE = "spn_plus"
INTRODUCTION = (
    "SPN+ averages the completions of several SPNs, so it is a committee and not one network. Like the "
    "paper's SPN, it is learned from the training images alone and one fit serves every mask."
)

Case = tuple[Group, str, str]


def sections(scores: Scores) -> list[Section]:
    cases = [case for case in scores.cases(scores.summaries) if COMMITTEE in scores.ranking(*case)]
    in_paper = [case for case in cases if case[0].paper_row and case[2] in published.SIDES]
    parts: list[Part] = [_records_table(scores, in_paper)] if in_paper else []
    parts += _masks_table(scores, [case for case in cases if case[0].paper_row == published.OLIVETTI])
    if not parts:
        return []
    parts = [Text(INTRODUCTION), *parts, _later_results_table()]
    return [Section("beyond", "Beyond the paper", parts, _findings(scores, in_paper))]


def _record(case: Case) -> int | None:
    group, protocol, side = case
    return published.record(group.paper_row, protocol, side) if group.paper_row else None


def _outcome(error: float, target: float | None) -> str:
    if not target:
        return MISSING
    return (
        "ties"
        if error == target
        else f"{'beats' if error < target else 'misses'} by {abs(error / target - 1):.1%}"
    )


def _records_table(scores: Scores, cases: list[Case]) -> Table:
    methods = [method for method in ("spn", COMMITTEE, "ridge") if method in scores.methods]
    rows: list[list[str | Cell]] = []
    for case in cases:
        (group, protocol, side), errors, record = case, scores.ranking(*case), _record(case)
        rows.append(
            [
                *(group.label, protocol, side),
                *scores.cells(*case, methods),
                Cell(str(record or "none"), muted=True),
                *(_outcome(errors[COMMITTEE], target) for target in (record, errors.get("ridge"))),
            ]
        )
    header = ["Data", "Protocol", "Hidden", *map(method_label, methods)]
    return Table(
        "records",
        "SPN+ against the best published errors and against ridge regression.",
        [*header, "Record (quoted)", "SPN+ against the record", "SPN+ against ridge"],
        rows,
        ["Bold is the lowest error of any method in this run.", *scores.notes(rows)],
        label_columns=3,
    )


def _masks_table(scores: Scores, cases: list[Case]) -> list[Table]:
    rows: list[list[str | Cell]] = []
    for case in cases:
        errors, estimate = scores.ranking(*case), scores.estimate(case[0], COMMITTEE, *case[1:])
        if not errors.get("spn") or estimate is None:
            continue
        others = [method for method in errors if method not in ("spn", COMMITTEE)]
        best_other = [method_label(others[0]), *scores.cells(*case, others[:1])] if others else [MISSING] * 2
        below = f"{1 - errors[COMMITTEE] / errors['spn']:.1%}".replace("-", "−")
        rows.append(
            [*case[1:], *scores.cells(*case, ["spn", COMMITTEE]), below, *best_other, str(estimate.n_seeds)]
        )
    header = [
        "Protocol",
        "Hidden",
        "SPN",
        "SPN+",
        "SPN+ below SPN",
        "Best other method",
        "Its error",
        "Seeds",
    ]
    notes = ["The center mask is the central square of half the height and width.", *scores.notes(rows)]
    return [Table("olivetti_masks", "Olivetti, mask by mask.", header, rows, notes, 2)] if rows else []


def _later_results_table() -> Table:
    rows = [
        [
            dataset_label(row[0]),
            f"{result.method} ({result.source})",
            result.protocol or "not checked",
            *(str(result.errors.get((row, side), MISSING)) for side in published.SIDES),
        ]
        for row in (published.CALTECH, published.OLIVETTI)
        for result in published.LATER_RESULTS
        if (row, "left") in result.errors
    ]
    header = ["Data", "Method and source", "Protocol", *map(str.capitalize, published.SIDES)]
    caption = "Errors published since the paper, all quoted."
    return Table("later_results", caption, header, rows, [published.RESULTS_LEFT_OUT], 3, folded=True)


def _findings(scores: Scores, cases: list[Case]) -> list[Finding]:
    errors = {case: scores.ranking(*case) for case in cases}

    def against(targets: dict[Case, float], question: str, gist: str = "") -> Finding:
        ratios = {case: errors[case][COMMITTEE] / target for case, target in targets.items()}
        beaten = [ratio < 1 for ratio in ratios.values()]
        hardest = group, protocol, side = max(ratios, key=ratios.__getitem__)
        evidence = (
            f"Its error is lower in {tally(beaten, 'case')}. "
            f"The {'narrowest lead' if all(beaten) else 'widest miss'} is {group.label} {side}, {protocol}: "
            f"{number(errors[hardest][COMMITTEE])} against {number(targets[hardest])}."
        )
        return Finding(status_of(beaten), question, evidence, gist.format(tally(beaten, "case")))

    findings = []
    if records := {case: float(record) for case in cases if (record := _record(case))}:
        gist = "A committee of SPNs beats the best comparable published error in {}."
        findings.append(against(records, "Does SPN+, a committee of SPNs, beat the published records?", gist))
    if ridge := {case: errors[case]["ridge"] for case in cases if errors[case].get("ridge")}:
        findings.append(against(ridge, "Does SPN+ beat ridge regression, given the same information?"))
    return findings
