"""The text `NAME[,key=value...]`: read it, and write it so that it reads the same again.

A name or a value may stand in double quotes, inside which a double quote is written twice.
"""

import inspect
import math
import re
from collections.abc import Mapping
from typing import Any

from nodes.loading.mistakes import Mistake

_QUOTED = r'\s*"((?:[^"]|"")*)"\s*(?:,|\Z)'
_NEXT_SETTING = re.compile(r",(?=\s*[\w-]*\s*(?:[=,]|\Z))")
_NO_COMMA = "a number takes no comma (write 1000 for a thousand; decimals take a point: 0.5)"
_PER_SECOND = {"h": 1 / 3600, "min": 1 / 60, "s": 1, "ms": 1e3, "us": 1e6}
Rate = float | str  # as a parameter's annotation: a number, or one with a unit such as 2000/s


class Quoted(str):
    """It stood in quotes, so it is text whatever it looks like."""


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    name, settings = split_name(spec)
    return name, split_settings(settings)


def split_name(spec: str) -> tuple[str, str]:
    """Return the name and the text after it. A path in the name may hold commas."""
    if quoted := re.match(_QUOTED, spec):
        return _unquote(quoted[1]), spec[quoted.end() :]
    function = re.search(r"\.py:\w+\s*(?=,|\Z)", re.split(r',\s*[\w-]+\s*=\s*"', spec)[0])
    comma = spec.find(",", function.end() if function else 0)
    return (spec.strip(), "") if comma < 0 else (spec[:comma].strip(), spec[comma + 1 :])


def split_settings(text: str) -> dict[str, str]:
    """Read `key=value[,key=value...]`."""
    settings: dict[str, str] = {}
    while text:
        if quoted := re.match(rf"\s*([\w-]+)\s*={_QUOTED}", text):
            key, value, text = quoted[1], _unquote(quoted[2]), text[quoted.end() :]
        else:
            pair, text = [*_NEXT_SETTING.split(text, 1), ""][:2]
            if not pair.strip():
                continue
            key, equals, value = (part.strip() for part in pair.partition("="))
            if not (key and equals and value):
                hint = f"; {_NO_COMMA}" if key[:1].isdigit() else ""
                raise Mistake(f"expected key=value, not {pair.strip()!r}{hint}")
        if key in settings:
            raise Mistake(f"{key} is given twice")
        settings[key] = value
    return settings


def join_spec(name: str, values: Mapping[str, Any], declared: Mapping[str, inspect.Parameter]) -> str:
    plain = not name.startswith('"') and split_name(f"{name},k=v") == (name, "k=v")
    words = [name if plain else _quote(name)]
    for key, value in values.items():
        bare = not isinstance(value, str) or _reads_back(words[0], key, value, declared.get(key))
        words.append(f"{key}={value if bare else _quote(value)}")
    return ",".join(words)


def number(text: str) -> int | float:
    """Read `3`, `0.5`, `1e6` or `1/3`. Raises ValueError."""
    try:
        return int(text)
    except ValueError:
        above, slash, below = text.partition("/")
        if slash and float(below) == 0:
            return math.nan
        return float(above) / float(below) if slash else float(text)


def per_second(text: str) -> float | None:
    """Read `2000/s` or `2/ms`. None if it is not such a rate."""
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d\d?)?) ?/ ?(h|min|s|ms|us)", text.strip().lower())
    return float(match[1]) * _PER_SECOND[match[2]] if match else None


def read_value(what: str, text: str, parameter: inspect.Parameter | None, strict: bool) -> Any:
    """The type of the parameter's default, or its annotation, says how. With `strict` a number is finite."""
    default, annotation = (parameter.default, parameter.annotation) if parameter else (None, None)
    numeric = strict or isinstance(default, int | float)
    if (parameter and takes_text(parameter)) or (isinstance(text, Quoted) and not numeric):
        return str(text)
    if strict and annotation == Rate and (rate := per_second(text)) is not None:
        return f"{rate:.15g}/s"
    optional = parameter is not None and _may_be_none(parameter)
    if optional and text.lower() == "none":
        return None
    if text.lower() in ("true", "false") and not strict:
        return text.lower() == "true"
    try:
        value = number(text)
    except ValueError:
        if numeric:
            hint = f"; {_NO_COMMA}" if "," in text else ""
            if re.search("[,:]", text):
                hint += "; to try several values, use `lowball sweep --vary`"
            raise Mistake(f"{what} must be a number{' or none' * optional}, not {text!r}{hint}") from None
        return text
    if isinstance(value, int) and abs(value) < 1e300:
        return value
    if isinstance(value, int) or math.isnan(value) or (strict and math.isinf(value)):
        raise Mistake(f"{what} must be a finite number, not {text[:40]}")
    if annotation in (int, "int") and not value.is_integer():
        raise Mistake(f"{what} must be a whole number, not {text}")
    whole = annotation in (int, "int") or type(default) is int
    return int(value) if whole and value.is_integer() else value


def takes_text(parameter: inspect.Parameter) -> bool:
    return parameter.annotation in (str, "str") or isinstance(parameter.default, str)


def _may_be_none(parameter: inspect.Parameter) -> bool:
    """Only if its annotation rules out text, for otherwise `none` is a word like any other."""
    types = set(re.findall(r"\w+", str(parameter.annotation)))
    if parameter.annotation is parameter.empty or types & {"str", "Literal", "Any", "object"}:
        return False
    return parameter.default is None or bool(types & {"None", "Optional"})


def _reads_back(name: str, key: str, value: str, parameter: inspect.Parameter | None) -> bool:
    setting = f"{key}={value},_=_"
    try:
        return (
            not value.startswith('"')
            and split_name(f"{name},{setting}")[1] == setting
            and split_settings(setting) == {key: value, "_": "_"}
            and read_value(key, value, parameter, False) == value
        )
    except Mistake:
        return False


def _quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _unquote(text: str) -> str:
    return Quoted(text.replace('""', '"'))
