"""The experiments and figures of the source paper."""

CITATION = (
    "Moonseok Choi and Yoshiyuki Y. Yamaguchi, “Inferring coupling strength and natural frequency "
    "distribution in coupled Stuart-Landau oscillators using linear response”, arXiv:2604.12444"
)
