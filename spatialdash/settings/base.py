"""The base of models and samplers: settings that are validated when set, can follow a widget, and can be copied."""

from contextlib import nullcontext, suppress
from difflib import get_close_matches
from functools import partial
from typing import Any, Self

import param
from param.parameterized import resolve_ref, resolve_value, transform_reference

from ..data.errors import DataError, as_note, keyword


class Link:
    """A setting's link to a widget or other reference. `refusal` is the error if its latest value was invalid."""

    def __init__(self, reference: Any) -> None:
        self.reference = reference
        self.refusal: DataError | None = None
        self.watchers: list[Any] = []

    @property
    def source(self) -> param.Parameter | None:
        """The linked parameter, such as a widget's value, or None for a function or an expression."""
        return self.reference if isinstance(self.reference, param.Parameter) else None


class Settings(param.Parameterized):
    """A Param class that refuses a misspelled setting, which would otherwise be ignored.

    A setting may be given a widget, a parameter, `pn.bind(...)` or a reactive expression, and then follows it until it
    is given a plain value. Param's own `allow_refs` is not used, because our parameter types would validate the
    reference instead of its value, and an invalid value would go unnoticed.
    """

    def __init__(self, **settings: Any) -> None:
        if unknown := [name for name in settings if name not in type(self).param]:
            raise TypeError(self._no_setting(unknown[0]))
        references = {name: found for name, value in settings.items() if (found := reference_in(value)) is not None}
        values = settings | {name: resolve_value(reference) for name, reference in references.items()}
        super().__init__(**self._completed(values))
        for name, reference in references.items():
            self._follow(name, reference)

    def _completed(self, values: dict[str, Any]) -> dict[str, Any]:
        """Return the initial values. Subclasses may add to them."""
        return values

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_"):
            return super().__setattr__(name, value)
        if not hasattr(type(self), name):
            raise AttributeError(self._no_setting(name))
        reference = reference_in(value)
        # Param's `trigger` sets a parameter to its current value, which must not break the link.
        if reference is None and name in links_of(self) and value is not getattr(self, name):
            self._unfollow(name)
        if reference is not None:
            value = resolve_value(reference)
            self.copy(**{name: value})  # validates the value before the link is made
            self._follow(name, reference)
        super().__setattr__(name, value)

    def _follow(self, name: str, reference: Any) -> None:
        self._unfollow(name)
        link = Link(reference)
        self._links = links_of(self) | {name: link}
        for source in resolve_ref(reference):
            link.watchers.append(source.owner.param.watch(partial(self._take, name, link), source.name))

    def _unfollow(self, name: str) -> None:
        for watcher in links_of(self).pop(name, Link(None)).watchers:
            watcher.inst.param.unwatch(watcher)

    def _take(self, name: str, link: Link, *events: Any) -> None:
        """Copy a linked reference's new value into the setting. If it is invalid, record the error for the next run."""
        was_refused, earlier = link.refusal is not None, getattr(self, name)
        value = earlier
        try:
            value = resolve_value(link.reference)
            self.copy(**{name: value})
        except (ValueError, TypeError) as error:
            cause = as_note(error.note if isinstance(error, DataError) else str(error)).marked
            cause = "It is empty." if value is None else cause
            link.refusal = DataError(f"{keyword(name)} cannot take the value that it follows. {cause}")
        else:
            link.refusal = None
            super().__setattr__(name, value)
        if link.refusal or (was_refused and is_same(getattr(self, name), earlier)):
            self.param.trigger(name)

    @classmethod
    def _no_setting(cls, name: str) -> str:
        known = sorted(set(cls.param) - {"name"})
        guess = "".join(f" Did you mean {alike}?" for alike in get_close_matches(name, known, 1))
        return f"{cls.__name__} has no setting {name!r}.{guess} It has {', '.join(known)}."

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies and pickles hold the values alone, and not the widgets that watch them.
        return _rebuild, (type(self), values_of(self))

    def copy(self, **changes: Any) -> Self:
        """A copy that no later change to this object, to a sampler in it or to a widget that it follows can reach.

        Parameters
        ----------
        **changes
            Settings to give the copy.
        """
        return _rebuild(type(self), {name: detached(value) for name, value in values_of(self).items()} | changes)


def reference_in(value: Any) -> Any:
    """The reference that `value` stands for, or None if it is a plain value."""
    if value is None or isinstance(value, str | int | float | list | tuple | Settings):
        return None
    if isinstance(value, param.Parameterized) and "value" in value.param:  # a widget, or Filters
        return value.param.value
    reference = transform_reference(value)
    return reference if resolve_ref(reference) else None


def links_of(settings: param.Parameterized) -> dict[str, Link]:
    """The settings that follow a reference, by name."""
    return vars(settings).get("_links", {})


def set_by_hand(settings: param.Parameterized, name: str, value: Any) -> None:
    """Set a setting from one of our controls. If it follows a widget, set that instead, to keep the link."""
    source = links_of(settings).get(name, Link(None)).source
    owner, name = (settings, name) if source is None else (source.owner, source.name)
    with suppress(ValueError) if source is not None else nullcontext():  # the widget may not offer that value
        setattr(owner, name, value)


def refusal_of(settings: Settings) -> DataError | None:
    """Return the error of any linked setting, here or in a nested sampler, whose latest value was invalid."""
    refusals = (link.refusal for part in with_parts(settings) for link in links_of(part).values())
    return next(filter(None, refusals), None)


def with_parts(settings: Settings) -> list[Settings]:
    """Return `settings` and all the samplers nested in it."""
    values = [part for value in values_of(settings).values() for part in (value if type(value) is tuple else [value])]
    return [settings, *(inner for part in values if isinstance(part, Settings) for inner in with_parts(part))]


def values_of(settings: Settings) -> dict[str, Any]:
    """Each setting's present value, by its name."""
    return {name: getattr(settings, name) for name in settings.param if name != "name"}


def labels_of(settings: Settings | type[Settings]) -> dict[str, str]:
    """What a page or a report calls each setting, by its name."""
    return {name: settings.param[name].label for name in settings.param if name != "name"}


def is_same(value: Any, other: Any) -> bool:
    """Whether two values of a setting are equal. Arrays, tables and data are compared by identity."""
    are_plain = all(isinstance(each, str | int | float | tuple | list) for each in (value, other))
    return value is other or (are_plain and bool(value == other))


def _rebuild(cls: type, values: dict[str, Any]) -> Any:
    return cls(**values)


def detached(value: Any) -> Any:
    """A copy of `value` if it could be changed in place, as a list or a sampler can, and otherwise `value`."""
    if isinstance(value, list | tuple):
        return type(value)(map(detached, value))
    return value.copy() if isinstance(value, Settings) else value
