"""A model's settings as the keywords of its signature, with their types and defaults."""

import inspect
from typing import Any, dataclass_transform

import param
from param.parameterized import ParameterizedMetaclass

from ..settings import form


def data_setting(kinds: Any, *, doc: str, kw_only: bool, read: Any = None) -> Any:
    """The setting that holds a model's data. To a type checker it is required, and may be given by position.

    An address can hold it only if there is a way to `read` it.
    """
    written = form(flag=None, read=read, is_stored=read is not None)
    return param.ClassSelector(class_=kinds, allow_None=False, instantiate=False, doc=doc, metadata=written)


@dataclass_transform(eq_default=False, kw_only_default=True, field_specifiers=(data_setting,))
class WithKeywords(ParameterizedMetaclass):
    """Editors and type checkers read a model's annotated settings as they would the fields of a dataclass.

    `help` and the manual read the signature that is made here. So each setting is declared once.
    """

    def __init__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> None:
        super().__init__(name, bases, namespace)
        if "__init__" in namespace:
            return

        def __init__(self: Any, *data: Any, **settings: Any) -> None:
            super(cls, self).__init__(*data, **settings)  # type: ignore[arg-type]

        __init__.__dict__["__signature__"] = _signature(cls)
        cls.__init__ = __init__  # type: ignore[misc]


def _signature(model: Any) -> inspect.Signature:
    """The data comes first, then the model's own settings, and then those that it inherits."""
    keywords: dict[str, inspect.Parameter] = {}
    for owner in model.__mro__:
        types = inspect.get_annotations(owner)
        for name, setting in vars(owner).items():
            if isinstance(setting, param.Parameter) and name != "name" and name not in keywords:
                keywords[name] = inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default=setting.default, annotation=types.get(name, Any)
                )
    first = [inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD)]
    if data := keywords.pop(model.data_name, None):
        first.append(data.replace(kind=data.POSITIONAL_OR_KEYWORD, default=data.empty))
    return inspect.Signature([*first, *keywords.values()])
