"""A study whose protocol is the user's function."""

import inspect
import json
from dataclasses import dataclass, field
from typing import Any

from slsweep.engine.design import Design
from slsweep.engine.layout import StoreLayout
from slsweep.engine.rules import SEED
from slsweep.engine.schema import RESULTS, Schema
from slsweep.engine.store.provenance import new_attributes
from slsweep.engine.users_protocol import UsersProtocol
from slsweep.engine.users_results import is_plain_name
from slsweep.engine.work import Work
from slsweep.errors import InputError, blaming, suggest
from slsweep.study.comparable_settings import reconcile
from slsweep.study.dimensions import written_keys
from slsweep.study.document import Document, OutputSection
from slsweep.study.runnable_study import Origin, RunnableStudy, common_fields
from slsweep.study.values import FunctionArgument
from slsweep.user_code.function import UserCode, arguments_of


@dataclass(frozen=True, eq=False)
class FunctionStudy(RunnableStudy):
    function: UserCode = field(repr=False)
    # The function's defaults, as far as a store can hold them; and its integer parameters.
    defaults: dict[str, Any] = field(repr=False)
    whole: tuple[str, ...] = field(repr=False)
    # The parameters that the study gives.
    named: frozenset[str] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        rest = {"solver": {}, "output": {"traces": False}}
        return self.sections(self.function.name, self.fixed) | rest

    @property
    def code(self) -> dict[str, UserCode]:
        return {self.function.name: self.function}

    def work(self, stored: Schema | None = None) -> Work:
        attributes = new_attributes(self.to_dict(), (), **self.function.digests("protocol"))
        layout = StoreLayout(self.design(attributes), Schema({}, open_parts=(RESULTS,)))
        fixed = self.fixed
        experiment = UsersProtocol(
            self.function,
            defaulted=tuple(key for key in fixed if key not in self.named),
            whole=tuple(key for key in self.whole if key in self.named),
            mutable=tuple(key for key in fixed if isinstance(fixed[key], list | dict)),
        )
        return Work(
            self.origin.label,
            layout,
            attributes,
            experiment,
            reconcile=reconcile,
            first_digests=self.function.first_digests("protocol"),
            defaults=self.defaults,
            rules=self.rules,
        )


def function_study(document: Document, origin: Origin) -> FunctionStudy:
    """Return the study of a user's function, once its keys are known to fit the signature."""
    with blaming("protocol"):
        code = origin.find(document.protocol)
        try:
            signature = arguments_of(code)
        except ValueError:
            raise InputError(
                f"{code.name} does not say what it takes. Wrap it in a function."
            ) from None
    if document.solver.model_fields_set or document.output != OutputSection():
        section = "solver" if document.solver.model_fields_set else "output"
        raise InputError(f"{section}: applies to simulated protocols only. Remove the section.")
    arguments = {
        argument.name: argument
        for argument in signature
        if argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
    }
    takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in signature)
    sections = written_keys(document)
    for key, section in sections.items():
        if not (key in arguments or takes_any):
            raise InputError(
                f"{section}.{key}: {code.name} takes no such key. {suggest(key, arguments)}"
            )
        if not is_plain_name(key):
            raise InputError(
                f"{section}.{key}: is no name for a parameter. Use letters, digits and _."
            )
    names = [*arguments, *sections, *[SEED] * takes_any]
    kinds = {
        name: FunctionArgument(name, is_declared_whole(name, arguments.get(name))) for name in names
    }
    fields = common_fields(document, kinds, origin)
    varied, fixed = Design(fields["dimensions"], {}).columns, dict(document.parameters)
    named, defaults = frozenset({*varied, *fixed}), {}
    for name, argument in arguments.items():
        if argument.kind is argument.POSITIONAL_ONLY or (
            argument.default is argument.empty and name not in (*varied, *fixed)
        ):
            problem = (
                "by position only. Remove the /"
                if argument.kind is argument.POSITIONAL_ONLY
                else "and has no default. Add it to [parameters]"
            )
            raise InputError(f"protocol: {code.name} takes {name!r} {problem}.")
        # Others are part of the source, and the function fills them in itself.
        if type(argument.default) in (bool, int, float, str) and _is_storable(argument.default):
            defaults[name] = argument.default
            fixed.setdefault(name, argument.default)
    for key, value in fixed.items():
        if not _is_storable(value):
            raise InputError(
                f"parameters.{key}: cannot be stored. Give finite numbers, text, or lists of them."
            )
    fixed = {key: value for key, value in fixed.items() if key not in varied}
    whole = {name for name, kind in kinds.items() if kind.whole}
    whole |= {name for name, values in varied.items() if values.dtype.kind == "i"}
    whole |= {name for name, value in fixed.items() if type(value) is int}
    return FunctionStudy(
        **fields, fixed=fixed, function=code, defaults=defaults, whole=(*whole,), named=named
    )


def is_declared_whole(name: str, argument: inspect.Parameter | None) -> bool | None:
    """Return whether an argument is an integer, by its annotation or, for a seed, by its name.

    Return None where neither tells.
    """
    annotation = argument.annotation if argument else None
    written = annotation.__name__ if isinstance(annotation, type) else str(annotation)
    declared = {"int": True, "float": False}.get(written.removesuffix(" | None"))
    return True if declared is None and name == SEED else declared


def _is_storable(value: Any) -> bool:
    try:
        return json.loads(json.dumps(value, allow_nan=False)) == value
    except (TypeError, ValueError):
        return False
