"""From a model's equations to machine code.

equations    a planar model as functions of stand-ins, and what its nodes send and hear
tracing      a user's Python function in that form
definition   what the text of a model says
expressions  stand-ins that build a graph
derivatives  of such a graph
values       stand-ins whose arithmetic writes LLVM code, in explicit vectors
functions    exp, exprel, tanh and sin in such code; the others from the C library
machine      loops, memory, compiling and calling
"""
