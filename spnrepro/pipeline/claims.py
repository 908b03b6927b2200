"""The task `claims`: choose each arm's settings on held-out training images, run its trials, and judge."""

from dataclasses import dataclass
from typing import Any

from spnrepro.claims.claim import Claim, Settings
from spnrepro.claims.measures import MEASURES
from spnrepro.errors import InputError
from spnrepro.pipeline import claim_work
from spnrepro.pipeline.methods import Method
from spnrepro.pipeline.outcome import Outcome
from spnrepro.pipeline.preparation import Prepared
from spnrepro.pipeline.provenance import flatten
from spnrepro.pipeline.session import Session
from spnrepro.pipeline.units import Metrics, Unit, digest_of


@dataclass(frozen=True, eq=False)
class Candidate:
    """An arm of a claim on one category, with one choice among the values that it tunes."""

    claim: Claim
    arm: str
    category: Prepared
    choice: Settings
    method: Method

    def unit(self, seed: int, tuning: bool) -> Unit:
        """Nothing in the key names the claim, so claims that need the same trial share it."""
        claim = self.claim
        arguments = {
            "probe": claim.probe,
            "estimator": self.method.estimator(seed),
            "category": self.category.deferred,
            "image_size": claim.arms[self.arm].image_size or claim.image_size or self.method.image_size,
            "train_share": claim.train_share,
            "tuning": tuning,
            "protocol": claim.protocol,
            "sides": self.category.source.sides,
            "seed": seed,
        }
        return Unit.of(
            claim_work.trial,
            arguments,
            labels={"claim": claim.name, "arm": self.arm, "category": self.category.name, "seed": seed},
            kind="claim tuning" if tuning else "claim trial",
            metrics=_metrics,
            params=flatten({"method": self.method.config}),
        )


def run_claims(session: Session, prepared: list[Prepared]) -> list[dict[str, Any]]:
    claims = _claims(session.settings.config["claims"])
    by_name = {category.name: category for category in prepared}
    if not prepared or len(by_name) < len(prepared):
        raise InputError(
            "The claims need at least one category, and no two of the same name. Check dataset=."
        )
    categories = {claim.name: claim.categories_among(list(by_name)) for claim in claims}
    seeds = {
        claim.name: by_name[categories[claim.name][0]].source.seeds[: claim.most_seeds] for claim in claims
    }

    # Every estimator is built, and so checked, before any work.
    contests = [
        _candidates(session, claim, arm, by_name[name])
        for claim in claims
        for arm in claim.arms
        for name in categories[claim.name]
    ]
    chosen, tuning_rows = _tune(session, contests, seeds)
    trials = [(candidate, seed) for candidate in chosen for seed in seeds[candidate.claim.name]]
    rows = [row for row in _run(session, trials, tuning=False) if row]

    results = []
    for claim in claims:
        result = claim.judged(_rows_of(claim, rows), categories[claim.name], seeds[claim.name])
        result["tuning"] = _rows_of(claim, tuning_rows)
        for key, arm in claim.arms.items():
            result["arms"][key]["config"] = arm.config(session.settings.config["method"], {})
        results.append(result)
        _log_verdict(session, result)
    return results


def _claims(configs: Any) -> list[Claim]:
    if not configs or not isinstance(configs, dict):
        raise InputError(
            "No claim is selected. Run experiment=claims, with 'claim=[...]' for only some of them."
        )
    return sorted(
        (Claim.from_config(name, config) for name, config in configs.items()), key=lambda c: c.number
    )


def _candidates(session: Session, claim: Claim, arm: str, category: Prepared) -> list[Candidate]:
    # The rules compare processor times, which say nothing about work done on a GPU.
    backend = "cpu" if session.settings.backend == "cuda" else session.settings.backend
    candidates = []
    for choice in claim.arms[arm].choices():
        config = claim.arms[arm].config(session.settings.config["method"], choice)
        try:
            method = Method.from_config(claim.arms[arm].method, config, backend)
        except InputError as error:
            raise InputError(f"In claims.{claim.name}.arms.{arm}: {error}") from error
        candidates.append(Candidate(claim, arm, category, choice, method))
    return candidates


def _tune(
    session: Session, contests: list[list[Candidate]], seeds: dict[str, list[int]]
) -> tuple[list[Candidate], list[dict[str, Any]]]:
    """From each list, the candidate that completes held-out training images best, with the first seed."""
    rivals = [candidate for contest in contests if len(contest) > 1 for candidate in contest]
    rows = _run(session, [(candidate, seeds[candidate.claim.name][0]) for candidate in rivals], tuning=True)
    errors = {candidate: row["mse"] for candidate, row in zip(rivals, rows, strict=True) if row}
    chosen = []
    for contest in contests:
        if len(contest) == 1:
            chosen += contest
        elif finished := [candidate for candidate in contest if candidate in errors]:
            chosen.append(min(finished, key=errors.__getitem__))
    return chosen, [row for row in rows if row]


def _run(session: Session, trials: list[tuple[Candidate, int]], tuning: bool) -> list[dict[str, Any] | None]:
    units = [candidate.unit(seed, tuning) for candidate, seed in trials]
    outcomes = session.run(units, "claims, choosing settings" if tuning else "claims")
    return [
        {**unit.labels, "choice": flatten(candidate.choice), **outcome.rows[0]} if outcome else None
        for unit, outcome, (candidate, _) in zip(units, outcomes, trials, strict=True)
    ]


def _rows_of(claim: Claim, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [row for row in rows if row["claim"] == claim.name]


def _metrics(outcome: Outcome) -> Metrics:
    (row,) = outcome.rows
    curves = {
        f"{name}_curve": [value or 0.0 for value in curve] for name, curve in row["curves"].items() if curve
    }
    return {name: row[name] for name in MEASURES if row.get(name) is not None} | curves


def _log_verdict(session: Session, result: dict[str, Any]) -> None:
    if session.tracker:
        figures = {
            f"{condition['measure']}/{condition['of']}": condition["estimate"]
            for condition in result["rule"]
            if condition["estimate"] is not None
        }
        params = {"claim": result["name"], "statement": result["statement"], "verdict": result["verdict"]}
        name = f"{result['name']}: {result['verdict']}"
        session.tracker.log_child(digest_of(result), "claim verdict", name, params, figures)
        session.tracker.run.tags[f"verdict.{result['name']}"] = result["verdict"]
