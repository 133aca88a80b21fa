"""XPPAUT's .ode files, translated into the notation with the meaning that XPPAUT gives them.

lines        a file's lines, sorted as XPPAUT sorts them
options      what the `@` lines say of the dynamics
formulas     XPPAUT's precedence and functions
translating  the lines in our notation: starts, the past, maps and the first time
checks       what XPPAUT would compute otherwise than the translation

The rules are those of XPPAUT 6.11, which the tests run.
"""
