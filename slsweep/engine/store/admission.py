"""Fitting results to a store's variables, and giving it those that it lacks."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from slsweep.arrays import Floats
from slsweep.engine.design import TABLES
from slsweep.engine.labels import aligned, is_stored_by_position, with_new_variable
from slsweep.engine.layout import RESERVED, StoreLayout
from slsweep.engine.results import Block, Results
from slsweep.engine.rules import SEED
from slsweep.engine.schema import Schema, Variable, name_of_a_note
from slsweep.engine.store.appended import appended_nodes
from slsweep.engine.store.snapshot import Snapshot
from slsweep.errors import InputError


def admit(
    snapshot: Snapshot, blocks: Sequence[Block], reserved: Collection[str]
) -> tuple[StoreLayout, Results]:
    """Return the layout with the variables that are new in these blocks, and the results: the
    blocks that fit it, and why each other point does not.
    """
    layout, fitting, refused, warnings = snapshot.layout, [], dict[int, str](), list[str]()
    appended = appended_nodes(snapshot)
    for block in blocks:
        try:
            own = {variable: at for variable, at in block.columns.items() if not variable.is_note}
            _require_same_keys(own, layout.schema)
            larger, said = _with_variables_of(own, layout, appended, reserved)
            # The notes come last, since their names yield.
            notes = {
                larger.named(variable, appended): column
                for variable, column in block.columns.items()
                if variable.is_note
            }
            larger, _ = _with_variables_of(notes, larger, appended, reserved)
            columns = {
                larger.schema.variables[variable.path]: aligned(variable, column, larger.schema)
                for variable, column in (own | notes).items()
            }
        except InputError as error:
            refused |= dict.fromkeys(block.indices.tolist(), str(error))
            continue
        layout = larger
        fitting.append(Block(block.indices, columns))
        warnings += said + [
            f"{variable.name} has labels, and this store holds it by position, as its first point "
            "was stored. Use another store to align the points by their labels."
            for variable in own
            if is_stored_by_position(variable, layout.schema)
        ]
    return layout, Results(fitting, refused, warnings=tuple(warnings))


def _require_same_keys(variables: Collection[Variable], schema: Schema) -> None:
    for variable in variables:
        if schema.variables.get(variable.path, variable).is_note:
            raise InputError(name_of_a_note(variable))
    for part in {variable.part for variable in variables}:
        own = [variable for variable in variables if variable.part == part]
        known = sorted(variable.name for variable in schema.of_part(part))
        names = sorted(variable.name for variable in own)
        if part in schema.open_parts:
            fits = not known or names == known
        else:
            fits = all(variable.path in schema.variables for variable in own)
        if not fits:
            raise InputError(
                f"it gave {', '.join(names)}, and other points {', '.join(known)}. "
                "Return the same keys at every point."
            )


def _with_variables_of(
    columns: Mapping[Variable, Floats],
    layout: StoreLayout,
    appended: Collection[str],
    reserved: Collection[str],
) -> tuple[StoreLayout, list[str]]:
    schema, design, warnings = layout.schema, layout.design, []
    if not (new := [variable for variable in columns if variable.path not in schema.variables]):
        return layout, []
    taken = {*RESERVED, *reserved, *TABLES, SEED, *design.coordinates, *design.fixed, *appended}
    taken |= {variable.name for variable in new}
    for variable in new:
        schema, said = with_new_variable(schema, variable, columns[variable].shape[1:], taken)
        warnings += said
    layout = replace(layout, schema=schema)
    layout.require_distinct_names(appended)
    return layout, warnings
