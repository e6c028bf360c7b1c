"""Stored records as migrations see them: dicts of fields, under a tag."""

from collections.abc import Callable
from typing import Any

TAG = "skdrivenar record"
State = dict[str, Any]


def with_each_record(state: State, change: Callable[[State], State]) -> State:
    """Return a copy of a state in which `change` has seen every record, the innermost first."""

    def visit(value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(visit, value))
        if type(value) is dict and TAG in value:
            return change({name: visit(field) for name, field in value.items()})
        return value

    return {name: visit(value) for name, value in state.items()}
