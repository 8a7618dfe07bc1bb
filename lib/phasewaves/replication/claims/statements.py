"""The paper's distinct statements, each with one verdict computed from its checks."""

from pathlib import Path

from ..files import JsonObject, JsonValue
from .verdicts import (
    PAPER_VERDICTS,
    VERDICT_DESCRIPTIONS,
    Claim,
    ClaimError,
    convert_to_json,
    parse_claims,
    read_claims_file,
)

_CRITERIA_FIELDS = ("paper", "agreement", "accuracy", "qualitative", "undetermined")


def combine_verdicts(verdicts: list[str]) -> str:
    """Return a statement's verdict: the least favourable of ``verdicts``, if every check has one.

    "failed" and "differs" are decisive even if other checks have not run, as none could undo them.
    """
    for decisive_verdict in ("failed", "differs"):
        if decisive_verdict in verdicts:
            return decisive_verdict
    paper_verdicts = [verdict for verdict in verdicts if verdict in PAPER_VERDICTS]
    if not paper_verdicts:
        return "not applicable" if "not applicable" in verdicts else "not run"
    if paper_verdicts != verdicts:
        return "partly run"
    return max(paper_verdicts, key=PAPER_VERDICTS.index)


class Statements:
    """The statements in the claims.toml of ``notebook_directory``.

    A claim that has a ``paper`` value and no ``about`` field is a statement by itself.
    """

    def __init__(self, notebook_directory: Path) -> None:
        tables = read_claims_file(notebook_directory)
        statement_tables = tables.pop("statements", {})
        self._statements_by_id = {
            key: _parse_statement(key, entry) for key, entry in statement_tables.items()
        }
        self._criteria_by_claim_id: JsonObject = {}
        for notebook_name, table in tables.items():
            for claim in parse_claims(notebook_name, table).values():
                if claim.paper is not None or claim.undetermined:
                    statement_id = claim.about or claim.id
                    implicit_statement = {
                        "id": statement_id,
                        "statement": claim.statement,
                        "where": notebook_name,
                        "result": claim.explanation,
                        "claims": [],
                    }
                    statement = self._statements_by_id.setdefault(statement_id, implicit_statement)
                    statement["claims"].append(claim.id)
                    self._criteria_by_claim_id[claim.id] = _get_verdict_criteria(vars(claim))

    def build_judged_statements(self, rows: list[JsonObject]) -> list[JsonObject]:
        """Return every statement, with the verdict that the report ``rows`` give it.

        A row whose criteria differ from those now in claims.toml counts as not run. The result
        is empty for a statement that has no verdict on the paper.
        """
        verdicts_by_id = {
            row["id"]: row["verdict"]
            for row in rows
            if _get_verdict_criteria(row) == self._criteria_by_claim_id.get(row["id"])
        }
        statements = []
        for statement in self._statements_by_id.values():
            verdict = combine_verdicts(
                [verdicts_by_id.get(claim_id, "not run") for claim_id in statement["claims"]]
            )
            result = statement["result"] if verdict in PAPER_VERDICTS else ""
            statements.append(statement | {"result": result, "verdict": verdict})
        return statements

    def format_summary(self, rows: list[JsonObject]) -> str:
        """Return the verdict counts of the statements that ``rows`` check, and of our results."""
        claim_ids = {row["id"] for row in rows}
        statements = self.build_judged_statements(rows)
        checked_statements = [
            statement for statement in statements if claim_ids.intersection(statement["claims"])
        ]
        sentences = []
        if checked_statements:
            verdicts = [statement["verdict"] for statement in checked_statements]
            verdict_counts = ", ".join(
                f"{verdicts.count(verdict)} {verdict}"
                for verdict in VERDICT_DESCRIPTIONS
                if verdict in verdicts
            )
            coverage = str(len(statements))
            if len(checked_statements) < len(statements):
                coverage = f"{len(checked_statements)} of {len(statements)}"
            sentences.append(f"The paper's statements ({coverage}): {verdict_counts}.")
        own_result_count = sum(row["verdict"] == "ours" for row in rows)
        if own_result_count:
            sentences.append(f"Results of our own: {own_result_count}.")
        return " ".join(sentences) or "No statement was checked."


def _get_verdict_criteria(claim: JsonObject) -> list[JsonValue]:
    """Return the fields of ``claim`` that determine its verdict, with defaults filled in."""
    return convert_to_json([claim.get(field, getattr(Claim, field)) for field in _CRITERIA_FIELDS])


def _parse_statement(statement_id: str, table: JsonObject) -> JsonObject:
    """Return the statement in the TOML ``table``; raise ClaimError if it is malformed."""
    match table:
        case {"statement": str(text), "where": str(where), "result": str(result)}:
            return {
                "id": statement_id,
                "statement": text,
                "where": where,
                "result": result,
                "claims": [],
            }
    raise ClaimError(
        f"[statements.{statement_id}] in claims.toml needs three strings: statement, where, result."
    )
