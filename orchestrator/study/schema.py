"""The JSON Schema of a study's file, for editors.

It comes from the models. It is of draft 7, which editors for TOML know, and has no null, as TOML has none.
It knows each key by itself and the commonest pairs; only loading a study tries every rule.
"""

from pydantic.json_schema import JsonSchemaValue

from ..limits import MAX_LEVELS
from . import model, questions
from .descriptions import DESCRIPTIONS
from .keys import Section

Schema = dict[str, object]

_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}
_NUMBER = r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_POSITIVE: Schema = {"type": ["number", "string"], "exclusiveMinimum": 0}
_AMOUNT = _POSITIVE | {"pattern": rf"^\s*{_NUMBER}\s*%?\s*$"}
_UNIT = "([mM][sS]|[sS]([eE][cC])?|[mM]([iI][nN])?|[hHdD])"
_DURATION = _POSITIVE | {"pattern": rf"^ *({_NUMBER} *|({_NUMBER} *{_UNIT} *)+)$"}
_TARGET: Schema = {"type": "string", "pattern": r"\S:\s*\S"}
_A_GOAL: Schema = {"anyOf": [{"required": [key]} for key in ("minimize", "maximize")]}
_UNCERTAIN: Schema = {"type": "object", "additionalProperties": {"type": "object"}}
_STREAMS: Schema = {"type": "array", "items": {"type": "string"}, "minItems": 1}


def _named(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _table_of(name: str) -> Schema:
    return {"type": "object", "additionalProperties": _named(name)}


def _or_dotted(name: str, own: Schema) -> Schema:
    """TOML reads an unquoted `a.b = ...` as tables within tables.

    An editor names the mistake only from a plain branch, and completes keys only from `anyOf`.
    """
    tables = {"type": "object", "minProperties": 1, "additionalProperties": {"type": "object"}}
    keys = _named(f"{name}-keys")
    either = {"if": tables, "then": _table_of(name), "else": keys, "anyOf": [keys, {}]}
    return {name: either, f"{name}-keys": own}


def _one_of(*choices: str) -> Schema:
    return {"oneOf": [{"required": each.split()} for each in choices]}


# The keys that a model reads by a function of its own, and what a table asks of several keys at once.
_KEYS: dict[type[Section], dict[str, Schema]] = {
    model.Study: {"factors": _table_of("factor"), "outputs": _table_of("output"), "uncertain": _UNCERTAIN},
    model.SimulatorSection: {"function": _TARGET, "setup": _TARGET, "timeout": _DURATION},
    model.Factor: {"levels": {"type": "array", "minItems": 2, "maxItems": MAX_LEVELS}},
    model.Output: {
        "precision": _AMOUNT,
        "tolerance": _AMOUNT,
        "quantile": {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1},
    },
    model.Design: {"points": {"type": ["string", "array"], "items": {"type": "object"}, "minItems": 1}},
    model.Sampling: {"seeds": {"anyOf": [{"enum": ["common", "independent"]}, _STREAMS]}},
    model.Stop: {"max_time": _DURATION},
    model.SteadyState: {"warmup": {"anyOf": [{"enum": ["auto"]}, {"type": "number", "minimum": 0}]}},
    questions.Select: {"margin": _table_of("amount"), "indifference": {"anyOf": [_named("amount")]}},
    questions.Screen: {"threshold": {"anyOf": [_named("amount")]}},
    questions.Calibrate: {
        "observed": {"type": ["string", "object"]},
        "error": {"type": ["number", "string", "object"], "minimum": 0},
    },
}
_PAIRS: dict[type[Section], Schema] = {
    model.SimulatorSection: {
        "oneOf": [
            *({"required": [key]} for key in ("function", "script", "command")),
            {"required": ["external"], "patternProperties": {"^external$": {"const": True}}},
        ]
    },
    model.Reading: _one_of("regex", "json", "csv", "xml"),
    model.Factor: _one_of("low high", "levels"),
    questions.Optimize: _A_GOAL,
    questions.Select: _A_GOAL,
}


def schema() -> Schema:
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A simorch study",
        **_table(model.Study),
        "definitions": {
            **_or_dotted("factor", _table(model.Factor)),
            **_or_dotted("output", _table(model.Output)),
            "amount": {"anyOf": [_AMOUNT, _table_of("amount")]},
        },
    }


def _table(section: type[Section]) -> Schema:
    made, keys = section.model_json_schema(), {}
    for key, found in made["properties"].items():
        keys[key] = {
            "description": DESCRIPTIONS[section][key],
            **(_KEYS.get(section, {}).get(key) or _key(found)),
        }
        if isinstance(default := found.get("default"), str | int | float):
            keys[key]["default"] = default
    required = {"required": made["required"]} if "required" in made else {}
    table = {"type": "object", "properties": keys, "additionalProperties": False}
    return table | required | _PAIRS.get(section, {})


def _key(found: JsonSchemaValue) -> Schema:
    """What pydantic makes of a type, with tables in their places, and bounds under their right names."""
    if "$ref" in found:
        return _table(getattr(model, found["$ref"].rpartition("/")[2]))
    if "anyOf" in found:
        options = [_key(each) for each in found["anyOf"] if each != {"type": "null"}]
        return options[0] if len(options) == 1 else {"anyOf": options}
    return {
        _BOUNDS.get(word, word): _key(value) if isinstance(value, dict) else value
        for word, value in found.items()
        if word not in ("title", "default")
    }
