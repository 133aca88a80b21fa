"""From a model's equations to machine code.

equations  a model as expressions, and what its nodes send and hear
values     numbers whose arithmetic writes LLVM code, in explicit vectors
functions  exp, exprel, tanh and sin in such code; the others from the C library
machine    loops, memory, compiling and calling
symbolic   the same expressions in SymPy, for their derivatives
tracing    a user's Python function as expressions
"""
