"""The neurons of equations.py in Brian2's standalone mode, which needs an older NumPy.

It takes a folder with `drawn.npz`, saves the last V there, and prints the seconds of its loop.
"""

import sys
from pathlib import Path

import brian2 as b2
import numpy as np

EQUATIONS = """
dV/dt = (I - 120*m**3*h*(V - 50) - 36*n**4*(V + 77) - 0.3*(V + 54.4) + gap*(field - V))/ms : 1
dm/dt = ((1 - m)/exprel(-(V + 40)/10) - 4*exp(-(V + 65)/18)*m)/ms : 1
dh/dt = (0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10)))/ms : 1
dn/dt = (0.1*(1 - n)/exprel(-(V + 55)/10) - 0.125*exp(-(V + 65)/80)*n)/ms : 1
I : 1 (constant)
field : 1 (linked)
"""

folder, (span, dt, gap) = Path(sys.argv[1]), map(float, sys.argv[2:])
drawn = np.load(folder / "drawn.npz")
b2.set_device("cpp_standalone", directory=folder / "code")
b2.defaultclock.dt = dt * b2.ms
cells, mean = b2.NeuronGroup(drawn["I"].size, EQUATIONS, "rk4"), b2.NeuronGroup(1, "field : 1")
links = b2.Synapses(cells, mean, "field_post = V_pre/N_pre : 1 (summed)")
links.connect()
cells.field = b2.linked_var(mean, "field")
cells.set_states({"I": drawn["I"], "V": drawn["V"], "m": 0.05, "h": 0.6, "n": 0.32})
b2.run(span * b2.ms)
np.save(folder / "V.npy", cells.V[:])
print(b2.device._last_run_time)
