"""From the text of a model to its `Definition`. The text is parsed, and never executed.

reading      the steps below, in order
tokens       text as names, numbers and signs
syntax       lines and formulas as they are written
formulas     tokens as a tree
statements   tokens as the lines of a model
tables       a table's rows, from the text or a file
writing      the lines as canonical text
vocabulary   the names and functions that every model has
names        the names that a model declares
meaning      a tree as an expression, with quantities and functions written out
traits       what an expression has in it that a line may forbid
defining     the lines as a Definition
resets       a `when` line as a Reset
mistakes     a mistake and its place; the limits of a text
ode/         XPPAUT's files, translated
bundled      the models that come with slsweep
typesetting  the lines as MathML
"""

from slsweep.dynamics.notation.bundled import bundled_models
from slsweep.dynamics.notation.reading import Reading, read_model
from slsweep.dynamics.notation.typesetting import typeset

__all__ = ["Reading", "bundled_models", "read_model", "typeset"]
