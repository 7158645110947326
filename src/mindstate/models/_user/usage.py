"""Read from a function's bytecode which names it uses, and which of them it changes.

The source would be easier to read, but that of a notebook's cell may be gone, and a file may be newer than its module.
"""

import dis
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CodeType

_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_ATTR", "LOAD_METHOD")
_WRITES = ("append", "appendleft", "extend", "insert", "add", "update", "clear", "remove", "discard", "partial_fit")
_READS_AND_WRITES = ("pop", "popleft", "popitem", "setdefault")
_FITS = ("fit", "fit_transform", "fit_predict")
_LOCAL = "local "  # begins the name of a local variable, which no constant can share


@dataclass
class Usage:
    """What some functions do with their variables, attributes and keys. A key is named as `['key']`."""

    read: set[str] = field(default_factory=set)
    changed: set[str] = field(default_factory=set)  # in place, as by `LOG.append(x)`
    assigned: set[str] = field(default_factory=set)  # a counter, or what outlasts an instance, as by `global N`
    on_self: set[str] = field(default_factory=set)  # as by `self.mean = x`
    fitted: set[str] = field(default_factory=set)  # as by `SCALER.fit(x)`
    aliases: set[tuple[str, str]] = field(default_factory=set)  # as by `self.log = LOG`

    def add(self, function: CodeType) -> None:
        """Note what a function does, with those that it defines."""
        for code in nested_code(function):
            # The steps of `self.history["loss"].append` all begin at one place in the source.
            expressions = defaultdict(list)
            before = last_loaded = None
            for step in dis.get_instructions(code):
                name = _name_in(step, before)
                place = step.positions and (step.positions.lineno, step.positions.col_offset)
                expressions[place].append((step, name))
                if step.opname in ("STORE_FAST", "STORE_ATTR") and last_loaded and name:
                    self.aliases.add((name, last_loaded))
                if step.opname == "STORE_GLOBAL" or (step.opname == "STORE_DEREF" and name in function.co_freevars):
                    self.assigned.add(step.argval)
                if step.opname != "LOAD_FAST":
                    last_loaded = name if step.opname in _LOADS else None
                before = step
            for steps in expressions.values():
                self._add_expression(steps)
        self.changed |= {original for alias, original in self.aliases if alias in self.changed}

    def _add_expression(self, steps: list[tuple[dis.Instruction, str | None]]) -> None:
        names: list[str] = []
        is_counted = any(step.argrepr == "+=" for step, _ in steps)
        for step, name in steps:
            is_method = step.opname in ("LOAD_ATTR", "LOAD_METHOD") and bool(names)
            if step.opname in ("STORE_ATTR", "STORE_SUBSCR") and name and names:
                is_shared = names[0] == f"{_LOCAL}cls" or "__class__" in names or not names[0].startswith(_LOCAL)
                if is_shared or is_counted:
                    self.assigned.add(name)
                if names[0] == f"{_LOCAL}self":
                    self.on_self.add(name)
            elif (step.opname in ("STORE_SUBSCR", "DELETE_SUBSCR") and names) or (is_method and name in _WRITES):
                self.changed.add(names.pop())
            elif is_method and name in _READS_AND_WRITES:
                self.changed.add(names[-1])
            elif is_method and name in _FITS:
                self.fitted.add(names[-1])
            elif name and not step.opname.startswith("STORE"):
                names.append(name)
        self.read.update(names)


def _name_in(step: dis.Instruction, before: dis.Instruction | None) -> str | None:
    """Give the variable, the attribute or the constant key that a step is about."""
    if step.opname in ("LOAD_FAST", "STORE_FAST"):
        return f"{_LOCAL}{step.argval}"
    if step.opname == "LOAD_DEREF" and step.argval in ("self", "cls"):
        return f"{_LOCAL}{step.argval}"
    if step.opname in (*_LOADS, "STORE_ATTR", "STORE_DEREF"):
        return str(step.argval)
    if step.opname in ("BINARY_SUBSCR", "STORE_SUBSCR") and before and before.opname == "LOAD_CONST":
        return f"[{before.argval!r}]"
    return None


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield a function's code, and that of the functions, classes and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)
