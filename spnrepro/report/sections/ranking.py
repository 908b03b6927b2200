"""The verdict on which method does best: the paper's claim where it makes one, else the plain outcome."""

from collections import Counter

from spnrepro.evaluation import published
from spnrepro.report.document import Finding, status_of
from spnrepro.report.scores import AS_PUBLISHED, Scores
from spnrepro.report.wording import counted, listed, method_label, number, tally

PAPER_RIVALS = ("dbm", "dbn", "pca", "nn")


def ranking_findings(scores: Scores) -> list[Finding]:
    return _papers_claim(scores) or _lowest_error(scores)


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


def _papers_claim(scores: Scores) -> list[Finding]:
    findings: list[Finding] = []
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
            "The paper's SPN had a hint about the hidden pixels that its baselines lacked; on equal terms "
            f"ours leads in {tally(leads, 'comparison')}."
        )
        question = "Does the SPN lead when every method has the same information?"
        findings.append(Finding(status_of(leads), question, evidence, gist))
    return findings


def _rivals(contests: list[dict[str, float]]) -> str:
    return listed(method_label(name) for name in PAPER_RIVALS if any(name in errors for errors in contests))


def _lowest_error(scores: Scores) -> list[Finding]:
    """For runs that the paper has no claim about: who does best on each data set, under each protocol."""
    findings: list[Finding] = []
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
    gist = f"{listed(leaders)} {verb} the lowest error in {most} of {comparisons}{where}."
    behind = [
        method_label(name)
        for name in scores.methods
        if all("spn" in errors and errors["spn"] < errors.get(name, 0) for errors in rankings)
    ]
    return f"{gist} The SPN is ahead of {listed(behind)} throughout." if behind and not wins["spn"] else gist
