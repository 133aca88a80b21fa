"""The protocols "free" and "ramp" for a model that is written as text.

point       a point as the solver's problem
results     what is measured
course      what a replay keeps
simulation  the experiment that the engine runs
"""
