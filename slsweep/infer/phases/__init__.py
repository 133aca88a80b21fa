"""K from the phases alone, for cells of any waveform.

    dφ_j/dt = ω_j + K r sin(ψ − φ_j − β) + the force's pull + noise

A regression of each phase's advance on its pull is biased by the filter, by each cell's own mean,
and by noise that is not white. So `calibration` simulates recordings like this one, and keeps the
couplings and noises whose regressions come out like the observed one.
"""
