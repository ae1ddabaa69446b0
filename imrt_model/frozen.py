"""Read-only containers, so that what is hashed once stays as it was hashed."""

from typing import Any, NoReturn, TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class FrozenDict(dict[_Key, _Value]):
    """Unlike a mapping proxy it can be pickled. `copy()` and `|` give an ordinary dict."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A case never changes: make another with `with_goals`, `with_choices` or `replace`.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def freeze(*arrays: Any) -> None:
    for array in arrays:
        array.setflags(write=False)
