"""Settings are frozen dataclasses. Flags, config files and help all follow from their fields."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, field, fields, replace
from typing import Any, ClassVar, Self, TypeVar

from nrem.errors import InputError

Value = TypeVar("Value")

_TRUTH = {"true": True, "t": True, "1": True, "false": False, "f": False, "0": False}


def option(
    default: Value,
    text: str,
    *,
    choices: tuple[str, ...] = (),
    low: float = 0,
    high: float = 1e6,
) -> Value:
    """Declare a setting: its default, its help, and the values it may take."""
    return field(default=default, metadata={"help": text, "choices": choices, "range": (low, high)})


def as_text(value: object) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(as_text, value))
    return str(value).lower() if isinstance(value, bool) else str(value).removesuffix(".0")


def _convert(value: object, default: object, choices: tuple[str, ...], limits: Any) -> object:
    text = as_text(value).strip()
    if isinstance(default, tuple):
        parts = [part for part in text.split(",") if part.strip()]
        if not choices and len(parts) != len(default):
            raise ValueError(f"{len(default)} numbers with commas between them")
        return tuple(_convert(part, "" if choices else 0.0, choices, limits) for part in parts)
    if isinstance(default, bool):
        if text.lower() not in _TRUTH:
            raise ValueError("true or false")
        return _TRUTH[text.lower()]
    if isinstance(default, str):
        if text not in choices:
            raise ValueError("one of " + ", ".join(choices))
        return text
    try:
        number = int(text) if isinstance(default, int) else float(text)
    except ValueError:
        number = math.nan
    if not limits[0] <= number <= limits[1]:
        kind = "a whole number" if isinstance(default, int) else "a number"
        raise ValueError(f"{kind} from {limits[0]:g} to {limits[1]:g}")
    return number


def _checked(name: str, item: Field[Any], given: object) -> object:
    try:
        return _convert(given, item.default, item.metadata["choices"], item.metadata["range"])
    except ValueError as wanted:
        raise InputError(
            f"--{name.replace('_', '-')} must be {wanted}, not '{as_text(given)}'"
        ) from None


@dataclass(frozen=True, kw_only=True)
class Group:
    """Settings that belong together. Values may be given as text, and are checked."""

    title: ClassVar[str]
    prefix: ClassVar[str] = ""

    def __post_init__(self) -> None:
        for name, item in self.declared():
            object.__setattr__(self, item.name, _checked(name, item, getattr(self, item.name)))

    @classmethod
    def option_like(cls, name: str, default: Value) -> Value:
        """Declare, in another group, a setting with the help and the range of one of this."""
        return field(default=default, metadata=dict(cls.declared())[name].metadata)

    @classmethod
    def check(cls, name: str, value: object) -> None:
        _checked(name, dict(cls.declared())[name], value)

    @classmethod
    def declared(cls) -> Iterator[tuple[str, Field[Any]]]:
        """Each field, under the name that its flag has."""
        return ((cls.prefix + item.name, item) for item in fields(cls))

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, item.name) for name, item in self.declared()}

    def updated(self, values: Mapping[str, object]) -> Self:
        """A copy with those of the values that belong to this group."""
        changes = {item.name: values[name] for name, item in self.declared() if name in values}
        return replace(self, **changes) if changes else self
