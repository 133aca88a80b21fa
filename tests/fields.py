"""Planar fields that no formula for a step foresees."""


def stiff_off_its_cycle(x, y):
    """Its cycle is the unit circle, where the last term and its slope vanish."""
    excess = x * x + y * y - 1
    pull = 0.2 * excess + 300 * excess**3
    return -y - pull * x, x - pull * y


def explosive(x, y):
    """A stable cycle of radius 1, inside an unstable one of radius 2."""
    growth = (1 - x * x - y * y) * (4 - x * x - y * y) / 10
    return growth * x - y, growth * y + x
