"""Integrating a population. Four ideas combine:

nodes     a model's field or exact flow, and each oscillator's frequency, start and noise
coupling  what each node hears
method    how a step is taken. It declares its order, and what it cannot integrate
monitor   reduces the oscillators' states at the sampled times, as the run goes

`solver.Solver` chooses the method and its steps.
`integration.solve` is the one loop over time, for every method and back end.
"""
