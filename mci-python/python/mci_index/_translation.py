"""Turns dict filters into expressions on the columns of `_metadata.py`.

No text of a filter's ever gets into the expression: its values go into placeholders, and its keys
only choose among column names.
"""

import operator as operators
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ._arguments import described
from ._metadata import KEYS, column_name, kind_of
from ._untyped import UntypedValues

# Each in SQL, and in Python.
COMPARISONS = {
    "$gt": (">", operators.gt),
    "$gte": (">=", operators.ge),
    "$lt": ("<", operators.lt),
    "$lte": ("<=", operators.le),
}
PATTERNS = {"$like": "LIKE", "$ilike": "ILIKE"}
OPERATORS = ("$eq", "$ne", "$in", "$nin", *COMPARISONS, "$between", *PATTERNS, "$exists")
# False like FALSE, but because of what the documents hold, so that a delete takes it for a test.
NO_DOCUMENT = "id IS NULL"


def family(value: Any) -> int | None:
    """Only values of one family compare."""
    kinds = (bool, str, int | float)
    return next((at for at, kind in enumerate(kinds) if isinstance(value, kind)), None)


def joined(operator: str, parts: Sequence[str]) -> str:
    if not parts:
        return "TRUE" if operator == "AND" else "FALSE"
    return f"({f' {operator} '.join(parts)})"


def negated(condition: str) -> str:
    """A document without the key passes, as it would in MongoDB."""
    return f"(({condition}) IS NOT TRUE)"


def listed(place: str, value: Any) -> list[Any]:
    if not isinstance(value, list | tuple | set):
        raise ValueError(f"in the filter, {place} takes a list, not {described(value)}")
    return list(value)


class Translation:
    """A dict filter as an `expression` and its `values`, for one state of a store."""

    def __init__(self, filter: Any, untyped: UntypedValues, *, deletes: bool = False) -> None:
        self._untyped = untyped
        self._deletes = deletes
        # How many $not are around the part that is being translated.
        self._negations = 0
        self.values: list[Any] = []
        self.expression = self._all_of(filter)

    def _all_of(self, filter: Any) -> str:
        if not isinstance(filter, Mapping):
            example = '{"year": {"$gte": 2020}}'
            raise TypeError(f"a filter must be a dict such as {example}, not {described(filter)}")
        return joined("AND", [self._entry(key, value) for key, value in filter.items()])

    def _entry(self, key: Any, value: Any) -> str:
        if not isinstance(key, str):
            raise TypeError(f"the keys of a filter must be text, not {described(key)}")
        if key in ("$and", "$or"):
            return joined(key[1:].upper(), self._parts(key, listed(key, value)))
        if key == "$not":
            self._negations += 1
            parts = self._parts(key, value if isinstance(value, list) else [value])
            self._negations -= 1
            return joined("AND", list(map(negated, parts)))
        if key.startswith("$"):
            raise ValueError(f"a filter has no {key} in place of a key; use $and, $or or $not")
        if not isinstance(value, Mapping):
            return self._test(key, "$in" if isinstance(value, list) else "$eq", value)
        if not value:
            raise ValueError(f"in the filter, {key!r} has no condition; give it one")
        bounds = [test for test in value.items() if test[0] in COMPARISONS]
        tests = [self._test(key, *test) for test in value.items() if test[0] not in COMPARISONS]
        return joined("AND", [*tests, self._within(key, bounds)] if bounds else tests)

    def _parts(self, operator: str, filters: list[Any]) -> list[str]:
        # A list that happens to be empty must not come to mean every document.
        if operator == "$and":
            filters = [part for part in filters if part != {}]
        if {} in filters:
            raise ValueError(f"in the filter, {operator} has an empty condition; take it out")
        if not filters:
            raise ValueError(f"in the filter, {operator} has no conditions; give it one or more")
        return list(map(self._all_of, filters))

    def _test(self, key: str, operator: Any, value: Any) -> str:
        if operator in ("$eq", "$ne"):
            return self._test(key, "$in" if operator == "$eq" else "$nin", [value])
        if operator in ("$in", "$nin"):
            given = listed(operator, value)
            if self._deletes and operator == "$nin" and not given:
                problem = f"in the filter of a delete, {key!r} has an empty $nin, which all pass"
                raise ValueError(f"{problem}; give it values, or pass just delete_all=True")
            among = self._among(key, given)
            return among if operator == "$in" else negated(among)
        if operator == "$between":
            ends = listed(operator, value)
            if len(ends) != 2:
                raise ValueError("in the filter, $between takes a list of two values")
            return self._within(key, list(zip(("$gte", "$lte"), ends)))
        if operator == "$exists" and isinstance(value, bool):
            exists = self._on(KEYS, "CONTAINS", key)
            if "." in key:
                exists = joined("OR", [exists, self._on_untyped(key, lambda _: True)])
            return exists if value else negated(exists)
        if operator in PATTERNS and isinstance(value, str):
            self._refuse_negated_lists(key, operator)
            return self._on(column_name(key, "text"), PATTERNS[operator], value)
        if operator in OPERATORS:
            raise ValueError(f"in the filter, {operator} does not take {described(value)}")
        known = ", ".join(OPERATORS)
        raise ValueError(f"a filter has no {operator!r}; use a dotted key, or one of {known}")

    def _refuse_negated_lists(self, key: str, operator: str) -> None:
        """Such a test is false of a list of texts, so its opposite would admit every one."""
        if self._negations and (
            column_name(key, "tags") in self._untyped.columns
            or any(str in map(type, values) for values in self._untyped.of(key).values())
        ):
            problem = f"{operator} under $not does not look into the lists that {key!r} holds"
            raise ValueError(f"in the filter, {problem}; use $nin")

    def _plain(self, key: str, value: Any) -> Any:
        value = value.item() if hasattr(value, "item") and not hasattr(value, "__len__") else value
        if kind_of(value) in (None, "tags"):
            wanted = "text, a number or a bool"
            raise ValueError(f"in the filter, {key!r} compares with {wanted}, not {value!r}")
        return value

    def _within(self, key: str, given: list[tuple[str, Any]]) -> str:
        """Of a list, one item must be within all the bounds."""
        bounds = [(operator, self._plain(key, value)) for operator, value in given]
        typed = []
        for operator, value in bounds:
            if isinstance(value, str):
                self._refuse_negated_lists(key, operator)
            typed.append(joined("OR", self._on_kinds(key, COMPARISONS[operator][0], value)))

        def is_within(own: Any) -> bool:
            return all(
                family(own) == family(value) and COMPARISONS[operator][1](own, value)
                for operator, value in bounds
            )

        return joined("OR", [joined("AND", typed), self._on_untyped(key, is_within)])

    def _among(self, key: str, given: list[Any]) -> str:
        """A value also equals a list that holds it, and None a key without a value."""
        values = [self._plain(key, value) for value in given if value is not None]
        tests = [test for value in values for test in self._on_kinds(key, "=", value)]
        texts = (value for value in values if isinstance(value, str))
        tests += [self._on(column_name(key, "tags"), "CONTAINS", value) for value in texts]
        if values:
            wanted = {(family(value), value) for value in values}
            tests.append(self._on_untyped(key, lambda own: (family(own), own) in wanted))
        if len(values) < len(given):
            # As from a look-up that found nothing.
            if self._deletes:
                remedy = 'for the documents that lack it, write {"$exists": False}'
                raise ValueError(f"in the filter of a delete, {key!r} has None; {remedy}")
            tests.append(self._test(key, "$exists", False))
        return joined("OR", tests)

    def _on_kinds(self, key: str, sign: str, value: Any) -> list[str]:
        """The test on each of the key's columns that `value` compares with."""
        kind = str(kind_of(value))
        kinds = ("int", "float") if kind in ("int", "float") else (kind,)
        return [self._on(column_name(key, own), sign, value) for own in kinds]

    def _on_untyped(self, key: str, holds: Callable[[Any], bool]) -> str:
        def passes(value: Any) -> bool:
            return holds(None if isinstance(value, list | dict) else value)

        found = self._untyped.of(key)
        ids = [id for id, values in found.items() if any(map(passes, values))]
        if not ids:
            return "FALSE"
        self.values.append(ids)
        return "id IN ?"

    def _on(self, column: str, test: str, value: Any) -> str:
        if column not in self._untyped.columns:
            return NO_DOCUMENT
        self.values.append(value)
        return f'"{column}" {test} ?'
