"""A result's tables as pandas DataFrames."""

from typing import Any

from ..errors import SimorchError


def frames(data: dict[str, Any]) -> dict[str, Any]:
    """Tidy: one row per point and output, or per output and term."""
    try:
        import pandas
    except ImportError:
        raise SimorchError("to_frames needs pandas: pip install pandas") from None

    def per_output(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
        rows = []
        for entry in entries:
            about = {key: entry[key] for key in ("role", "replicates", "failed") if key in entry}
            for name, found in entry["outputs"].items():
                own = about | {"output": name} | found
                factors = {f"factor.{key}" if key in own else key: v for key, v in entry["factors"].items()}
                rows.append(factors | own)
        return rows

    coefficients = [
        {"output": name, "term": term, **found}
        for name, model in data["metamodels"].items()
        for term, found in model["coefficients"].items()
    ]
    return {
        "points": pandas.DataFrame(per_output(data["points"])),
        "differences": pandas.DataFrame(per_output(data["differences"])),
        "coefficients": pandas.DataFrame(coefficients),
        "batches": pandas.json_normalize(data["batches"]),
        "warnings": pandas.DataFrame(data["warnings"], columns=["code", "message"]),
    }
