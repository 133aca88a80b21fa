"""The method for models that are written as text.

Nodes tell each other what they send once a step, and hear a cubic through those values. Within a
step, each node takes substeps of its own that keep its error small, and that end where its
equations jump.

problem    the numbers of a run, and its expressions in NumPy
scheme     a substep, as a table
draws      its random numbers
kernel     the generated loop over time; `tile`, `exchange`, `step`, `substeps`, `stalls`,
           `bridges` and `watch` write it
run        its samples; `rings` holds the steps that it looks back on
exponents  a run with perturbations
stiff      the same run by SciPy, for a stiff model and as the reference
measuring  what the samples say of each node, by the loops of `cycles`
verdict    whether a try was fine enough
solving    tries, until the step and the samples are fine enough
"""
