"""What every kind of program shares: it is checked however it was built.

`_conformed` runs in the constructor, in `dataclasses.replace` and on unpickling. It is quick, and copies only the
arrays that it must convert. Arrays can still be edited in place, so `solve` and `write` run it again, and then
`_settled`, which has the slower checks and copies the indices that the kernels trust.

The solver derives its own models from checked ones, with `_unchecked` and `_with`, which check and convert nothing.
"""

from abc import abstractmethod
from dataclasses import MISSING, fields
from functools import cache
from typing import Any, Self


class Program:
    """It has no metaclass, which would slow the many tests of a model's kind."""

    @abstractmethod
    def _conformed(self) -> dict[str, Any]:
        """The fields in their declared types. Raises InputError for a wrong length, index or number."""

    @abstractmethod
    def _settled(self) -> dict[str, Any]:
        """The fields of a conformed model that a solve needs in a form, or a copy, of its own."""

    def __post_init__(self) -> None:
        vars(self).update(self._conformed())

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @classmethod
    def _unchecked(cls, **given: Any) -> Self:
        """A model whose fields are known to be as `_conformed` would leave them. The others have their defaults."""
        kind: type = cls
        model = object.__new__(cls)
        vars(model).update(_defaults(kind), **given)
        return model

    def _with(self, **given: Any) -> Self:
        """As `dataclasses.replace`, for such fields."""
        model = object.__new__(type(self))
        vars(model).update(vars(self), **given)
        return model

    def _checked(self) -> Self:
        model = self._with(**self._conformed())
        vars(model).update(model._settled())
        return model


@cache
def _defaults(kind: Any) -> dict[str, Any]:
    return {field.name: field.default for field in fields(kind) if field.default is not MISSING}
