"""Parse the claims in claims.toml, and compute the verdict for a computed value."""

import json
import math
import tomllib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TypeGuard

from ...errors import PhasewavesError
from ..files import JsonObject, JsonValue, compute_digest

PAPER_VERDICTS = ("reproduced", "qualitative", "refined", "undetermined", "differs")
"""The verdicts on the paper, from the most favourable to the least."""

VERDICT_DESCRIPTIONS = {
    "reproduced": "It holds, to every digit that the paper gives.",
    "qualitative": "It holds. The paper gives no number, or its set-up had to be reconstructed.",
    "refined": "It holds to the paper's own accuracy, and we can say it more exactly.",
    "undetermined": "The paper's text does not give enough to decide.",
    "differs": "Our result is outside the paper's own accuracy.",
    "ours": "A result of ours, on which the paper is silent.",
    "partly run": "Only some of its checks have a result, so there is no verdict yet.",
    "not run": "None of its checks has been run.",
    "not applicable": "The run had other parameters than the check is made for.",
    "failed": "A notebook stopped, or a value left its stored tolerance. The paper is not judged.",
}


class ClaimError(PhasewavesError):
    """A computed value is outside its stored tolerance, or claims.toml is invalid."""


def is_number(value: object) -> TypeGuard[float]:
    """Return True if ``value`` is an int or a float, and not a bool."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def convert_to_json(value: object) -> JsonValue:
    """Return ``value`` in JSON types: arrays and tuples become lists, and inf and nan strings."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return list(map(convert_to_json, value))
    if isinstance(value, dict):
        return {str(key): convert_to_json(item) for key, item in value.items()}
    if is_number(value):
        return value if math.isfinite(value) else str(value)
    return value if value is None or isinstance(value, bool | str) else repr(value)


def hash_parameters(parameters: JsonObject) -> str:
    """Return eight hex digits that identify ``parameters`` to 13 digits; 2 and 2.0 hash equally."""

    def parse_rounded_number(text: str) -> float:
        return float(f"{float(text):.13g}") + 0.0  # adding zero turns -0.0 into 0.0

    values = json.loads(
        json.dumps(convert_to_json(parameters)),
        parse_int=parse_rounded_number,
        parse_float=parse_rounded_number,
    )
    return compute_digest(values)[:8]


def _is_within_tolerance(value: JsonValue, expected: JsonValue, tolerance: float) -> bool:
    """Return True if ``value`` is within ``tolerance`` of the number or range ``expected``.

    Any other ``expected`` must be equal, and of the same type.
    """
    if isinstance(expected, list):
        low, high = expected
        return is_number(value) and low - tolerance <= value <= high + tolerance
    if is_number(expected):
        return is_number(value) and abs(value - expected) <= tolerance
    return type(value) is type(expected) and value == expected


@dataclass(frozen=True)
class Claim:
    """One check of a computed value; docs/development.md describes the fields."""

    id: str
    statement: str = ""
    paper: JsonValue = None
    agreement: float = 0
    stored: JsonValue = None
    tolerance: float = 0
    reason: str = ""
    qualitative: bool = False
    explanation: str = ""
    about: str = ""
    accuracy: float = 0
    undetermined: bool = False

    def compute_verdict(self, computed: JsonValue) -> str:
        """Return the verdict of ``computed`` against the paper's value. This defines agreement."""
        if self.undetermined:
            return "undetermined"
        if self.paper is None:
            return "ours"
        if _is_within_tolerance(computed, self.paper, self.agreement):
            return "qualitative" if self.qualitative else "reproduced"
        return "refined" if _is_within_tolerance(computed, self.paper, self.accuracy) else "differs"

    def describe_failure(self, computed: JsonValue) -> str | None:
        """Return why the value ``computed`` fails this check, or None if it passes."""
        if self.stored is None:
            return "no value is stored"
        if not _is_within_tolerance(computed, self.stored, self.tolerance):
            tolerance_text = f" ± {self.tolerance:g}" if self.tolerance else ""
            return f"stored {json.dumps(self.stored, default=str)}{tolerance_text}"
        verdict = self.compute_verdict(computed)
        if verdict in ("refined", "undetermined", "differs") and not self.explanation:
            return f"its verdict is {verdict!r}, so it needs an explanation"
        return None

    def build_report_row(self, verdict: str, computed: JsonValue = None) -> JsonObject:
        """Return the claim's row of report.json, with ``verdict`` and the value ``computed``."""
        leading_fields = {"id": self.id, "notebook": self.id.partition(".")[0], "verdict": verdict}
        return convert_to_json(leading_fields | {"computed": computed} | vars(self))


def format_claim_template(claim_id: str, computed: JsonValue) -> str:
    """Return a TOML table ``claim_id`` for claims.toml, which the value ``computed`` passes."""
    description = claim_id.partition(".")[2].replace("_", " ")
    table = f'[{claim_id}]\nstatement = "The {description}."'
    if not isinstance(computed, int | float | str):
        return f"{table}\n# A check needs one number, boolean or string to store."
    table += f"\nstored = {json.dumps(computed, ensure_ascii=False)}"
    if isinstance(computed, float):
        exponent = math.ceil(math.log10(max(1, abs(computed))))
        tolerance = 10.0**exponent * 1e-8
        table += f'\ntolerance = {tolerance:.0e}\nreason = "Round-off between machines."'
    return table


def read_claims_file(directory: Path) -> JsonObject:
    """Return the tables of claims.toml in ``directory``: one per notebook, and "statements"."""
    try:
        document = tomllib.loads((directory / "claims.toml").read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise ClaimError(f"Cannot read {directory / 'claims.toml'}: {error}") from error
    return {name: table for name, table in document.items() if isinstance(table, dict)}


def parse_claims(notebook_name: str, claims_table: JsonObject) -> dict[str, Claim]:
    """Return the claims in one notebook's ``claims_table``, keyed by their names in the table."""
    return {
        key: _parse_claim(f"{notebook_name}.{key}", entry)
        for key, entry in claims_table.items()
        if isinstance(entry, dict)
    }


def _parse_claim(claim_id: str, table: JsonObject) -> Claim:
    """Return the Claim in the TOML ``table``; raise ClaimError if a field is invalid."""
    field_names = [field.name for field in fields(Claim)[1:]]
    tolerances = [table.get(key, 0) for key in ("tolerance", "agreement", "accuracy")]
    paper_value = table.get("paper")
    if table.keys() - field_names:
        problem = (
            f"has an unknown field {min(table.keys() - field_names)!r}; "
            f"the valid fields are {', '.join(field_names)}"
        )
    elif not table.get("statement"):
        problem = "needs a statement"
    elif not all(is_number(tolerance) and 0 <= tolerance < math.inf for tolerance in tolerances):
        problem = f"needs finite tolerance, agreement and accuracy >= 0; got {tolerances}"
    elif any(tolerances) and not table.get("reason"):
        problem = "needs a reason for its tolerance"
    elif isinstance(paper_value, list) and not (
        len(paper_value) == 2 and all(map(is_number, paper_value))
    ):
        problem = f"needs the paper's range as paper = [low, high]; got {paper_value}"
    elif not isinstance(table.get("about", ""), str):
        problem = f"needs the id of one statement for `about`; got {table['about']!r}"
    elif "about" in table and paper_value is None and not table.get("undetermined"):
        problem = "has `about`, so it needs the paper's value in `paper`"
    else:
        return Claim(claim_id, **table)
    raise ClaimError(f"[{claim_id}] in claims.toml {problem}.")
