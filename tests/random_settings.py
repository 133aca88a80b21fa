"""Settings drawn from all that the manual allows, with weight on the edges of the fast paths."""

import math

import numpy as np

TABLE = {"omega": [0.8, 0.9, 1.05, 1.3], "g": [0, 1, 0.4, 0]}
# Each needs a numerical reduction, so they are few.
PLANAR = [
    {"model": "van-der-pol"},
    {"model": "van-der-pol", "epsilon": 0.1},
    {"model": "van-der-pol", "epsilon": 2.0},
    {"model": "fitzhugh-nagumo"},
]


class Dice:
    def __init__(self, seed):
        self.random = np.random.default_rng([seed, 2026])

    def chance(self, probability):
        return self.random.random() < probability

    def between(self, low, high):
        return float(f"{self.random.uniform(low, high):.4g}")

    def decades(self, low, high):
        return float(f"{math.exp(self.random.uniform(math.log(low), math.log(high))):.4g}")

    def one_of(self, *options):
        return options[self.random.integers(len(options))]


def random_setting(seed):
    """Return random arguments for `slsweep.simulate`. A few are refused, as they should be."""
    dice = Dice(seed)
    kind = dice.one_of(*["stuart-landau"] * 6, "kuramoto", "kuramoto", "planar")
    # Rates are drawn in units of `pace`.
    pace = dice.decades(0.01, 100) if dice.chance(0.15) and kind != "planar" else 1.0
    mu = pace * dice.between(2, 9)
    setting = {"seed": seed, "mu": mu} | _population(dice, kind, mu, pace)
    setting |= dice.one_of(*PLANAR) if kind == "planar" else _circular(dice, kind, pace)
    radius = max(setting.get("alpha", 1.0), 0.01 * pace) ** 0.5
    if dice.chance(0.5):
        faint = dice.chance(0.3)
        setting["D"] = (
            radius**2 * pace * (dice.decades(1e-14, 1e-4) if faint else dice.decades(1e-4, 0.4))
        )
    strongest = 1.0 if kind == "planar" else 4.0
    K = pace * dice.one_of(
        dice.between(0, 0.45), dice.between(0.45, 1.2), dice.between(-1, strongest)
    )
    K *= 0.6 if kind == "planar" else 1  # beyond that, van der Pol oscillators run away
    # About as many steps as the default takes: hundreds, and now and then thousands.
    steps = dice.decades(1500, 8000) if dice.chance(0.08) else dice.decades(250, 700)
    steps = min(steps, 3e6 / setting["N"], 400 if kind == "planar" else math.inf)
    rate = max(mu, 6 * abs(K), 4 * abs(setting.get("alpha", 0)))
    t2 = max(0.58 * steps / rate, 100 / mu)
    setting |= {"K": K, "t2": t2, "t1": dice.between(0.2, 0.5) * t2}
    return setting | _protocol(dice, setting, radius, pace)


def _population(dice, kind, mu, pace):
    shapes = ["normal", "normal", "uniform", "bimodal", "table", "lorentzian"]
    distribution = dice.one_of(*shapes[: 5 if kind == "planar" else 6])
    size = (
        dice.between(8200, 11_000)
        if kind != "planar" and dice.chance(0.03)
        else dice.decades(20, 500)
    )
    found = {
        "distribution": distribution,
        "N": dice.one_of(1, 2, 9) if dice.chance(0.04) else int(size),
        "sampling": dice.one_of("random", "random", "quiet"),
        "r0": dice.one_of(0.0, 0.01, dice.between(0, 0.95)),
    }
    if distribution == "table":
        return found | {"table": TABLE | {"omega": [mu * share for share in TABLE["omega"]]}}
    widest = {"lorentzian": 0.1 * pace, "planar": 0.08 * mu}
    width = dice.decades(0.03, 1) * widest.get(distribution, widest.get(kind, 2 * pace))
    found["sigma"] = 0.0 if dice.chance(0.05) else width
    if distribution == "bimodal":
        found |= {"separation": dice.between(0, 0.4) * mu, "weight": dice.between(0.2, 0.8)}
    return found


def _circular(dice, model, pace):
    found = {"model": model, "coupling": dice.one_of("x", "x", "mean", "diffusive")}
    found["alpha"] = pace * dice.one_of(1.0, dice.decades(0.1, 4), dice.decades(0.1, 4))
    if found["coupling"] != "x" and dice.chance(0.6):
        found["lag"] = dice.between(-1.5, 1.5) if dice.chance(0.8) else dice.between(-3.1, 3.1)
    if model == "kuramoto":
        return found
    if dice.chance(0.5):
        found["shear"] = dice.between(-1.5, 1.5) if dice.chance(0.8) else dice.between(-6, 6)
    if dice.chance(0.08):
        found["alpha"] = pace * dice.decades(1e-6, 1e-2)
    elif dice.chance(0.15):
        found["alpha"] = pace * dice.one_of(0.0, -dice.decades(0.01, 3), -dice.decades(0.01, 3))
    if dice.chance(0.15):
        found["radius0"] = pace**0.5 * dice.one_of(dice.decades(1e-12, 0.1), dice.between(0, 2.5))
    return found


def _protocol(dice, setting, radius, pace):
    protocol = dice.one_of(*["free"] * 5, *["resonant"] * 5, "two-step", "broadband", "ramp")
    mu, K = setting["mu"], setting["K"]
    if protocol == "free":
        return {"protocol": protocol}
    if protocol == "ramp":
        times = {"t1": setting["t1"] / 2, "t2": setting["t2"] / 2}
        return {"protocol": protocol, "K": sorted({0.1 * pace, K / 2, K})} | times
    strength = dice.one_of(dice.decades(0.002, 0.2), dice.decades(0.002, 0.2), dice.decades(0.2, 3))
    if dice.chance(0.08):
        strength = dice.decades(1e-9, 1e-4)
    found = {"protocol": protocol, "h": strength * radius * pace}
    found["noise"] = 0.003 * radius * dice.chance(0.1)
    if protocol == "broadband":
        return found | {
            "omega_ex": [mu * share for share in (0.7, 0.85, 1, 1.15, 1.3)],
            "probes": 2,
        }
    frequency = mu * (dice.between(0.9, 1.1) if dice.chance(0.8) else dice.between(0.8, 2.5))
    return found | {"omega_p" if protocol == "two-step" else "omega_ex": frequency}


def random_network_setting(seed, largest=90):
    """Return the same for a short run on a network, with delays or with nodes of their own."""
    dice, setting = Dice(seed + 10**6), random_setting(seed)
    size, period = int(dice.decades(6, largest)), 2 * math.pi / setting["mu"]
    setting |= {"N": size, "sampling": "random"}
    if setting["protocol"] in ("free", "ramp"):
        setting |= {key: setting[key] * min(25 * period / setting["t2"], 1) for key in ("t1", "t2")}
    if setting.get("coupling", "x") == "x" and dice.chance(0.4):
        setting["coupling"] = "diffusive-x"
    network = dice.one_of("all", "ring", "random", "scale-free", "star", "matrix", "matrix")
    if network == "matrix":
        weights = dice.random.lognormal(0, 1, (size, size)) - dice.one_of(0, 0, 0.5)
        weights *= dice.random.random((size, size)) < dice.between(0.2, 1)
        setting |= {"network": weights, "normalize": dice.one_of("mean", "mean", "max")}
    elif network != "all":
        setting |= {"network": network, "normalize": dice.one_of("mean", "rows")}
        setting |= {} if network == "star" else {"degree": dice.one_of(2, 4)}
    if network == "all" or dice.chance(0.3):
        setting["delay"] = period * dice.decades(0.003, 3)
    if network != "all" and dice.chance(0.5):
        setting["lengths"] = dice.random.uniform(0, 1, (size, size))
        setting["speed"] = 1 / (period * dice.decades(0.01, 3))
    if dice.chance(0.35):
        own = {"force": 1.0, "phase0": 3.0, "omega": setting["mu"]}
        own |= {key: setting[key] for key in ("alpha", "shear", "D") if key in setting}
        setting["nodes"] = {
            key: value * dice.random.uniform(0.7, 1.3, size)
            for key, value in own.items()
            if key == "force" or dice.chance(0.6)
        }
    return setting


def awkward_network_setting(seed):
    """Return a network setting with some of the traits that a rule for the step overlooks."""
    dice, setting = Dice(seed + 2 * 10**6), random_network_setting(seed, largest=30)
    is_circular = setting["model"] in ("stuart-landau", "kuramoto")
    traits = {_coupling_in_the_lead: 0.5, _signed_weights: 0.4, _unequal_nodes: 0.4}
    for trait, probability in (traits | {_fast_minority: 0.25, _other_units: 0.3}).items():
        if dice.chance(probability):
            setting |= trait(dice, setting, is_circular)
    return setting


def _coupling_in_the_lead(dice, setting, is_circular):
    """The nodes' own rates then ask for a long step, and hide no oversight."""
    if not is_circular or setting["protocol"] == "ramp":
        return {}
    mu, nodes = setting["mu"], setting.get("nodes", {})
    found = {"K": mu * dice.decades(0.2, 8) * dice.one_of(1, 1, 1, -1)}
    found |= {key: setting[key] / 3 for key in ("t1", "t2") if setting["protocol"] == "free"}
    slower = dice.decades(0.01, 1)
    found["alpha"] = setting["alpha"] * slower
    return found | (
        {"nodes": nodes | {"alpha": nodes["alpha"] * slower}} if "alpha" in nodes else {}
    )


def _signed_weights(dice, setting, is_circular):
    size = setting["N"]
    weights = dice.random.normal(dice.one_of(-1.5, 0, 0, 1), 1, (size, size))
    weights *= dice.random.random((size, size)) < dice.between(2.5 / size, 0.6)
    weights /= max(np.abs(weights).sum(axis=1).mean(), 1e-3)
    coupling = dice.one_of("diffusive-x", *["diffusive"] * 3 * is_circular)
    found = {"network": weights, "normalize": "none", "coupling": coupling, "degree": 10}
    return found | {"lag": setting.get("lag", 0.0) * (coupling == "diffusive") * dice.chance(0.4)}


def _unequal_nodes(dice, setting, is_circular):
    size, mu, alpha = setting["N"], setting["mu"], abs(setting.get("alpha", 0)) or 1.0

    def spread(decades):
        """Return factors up to 1: over so many decades, or small but for a few."""
        shares = dice.random.random(size)
        return 10.0 ** -(decades * (shares if dice.chance(0.5) else shares > 0.2))

    own = {"omega": mu * spread(1.5 if is_circular else 0.6), "force": 5 * spread(3)}
    if is_circular:
        own["alpha"] = alpha * spread(3)
    if setting["model"] == "stuart-landau":
        own["alpha"] *= dice.random.choice([1, dice.one_of(1, -1)], size)
        own["shear"] = 4 * spread(2) * dice.random.choice([1, -1], size)
        own["radius0"] = 2 * alpha**0.5 * spread(4)
    if "D" in setting:
        own["D"] = setting["D"] * spread(4)
    chosen = {key: values for key, values in own.items() if dice.chance(0.6)}
    return {"nodes": setting.get("nodes", {}) | (chosen or own)}


def _fast_minority(dice, setting, is_circular):
    """The study's `mu` becomes the minority's frequency, so that the run stays short."""
    fast, share = setting["mu"], dice.between(0.02, 0.099)
    slow = fast / dice.decades(2, 30 if is_circular else 5)
    if "table" in setting:
        omega = [0.9 * slow, slow, 1.1 * slow, 0.99 * fast, fast, 1.01 * fast]
        g = [0, (1 - share) / (0.1 * slow), 0, 0, share / (0.01 * fast), 0]
        return {"table": {"omega": omega, "g": g}}
    shape = {"mu": (fast + slow) / 2, "separation": fast - slow, "sigma": 0.02 * slow}
    found = shape | {"distribution": "bimodal", "weight": 1 - share}
    if setting["protocol"] == "free":  # slow rates elsewhere leave the minority the only fast one
        found |= {key: setting[key] * slow / fast for key in ("K", "alpha") if key in setting}
    return found


def _other_units(dice, setting, is_circular):
    """Return the same system in another unit of time."""
    pace = dice.decades(1e-3, 1e3)
    size = pace**0.5 if is_circular else 1.0
    factors = dict.fromkeys(("t1", "t2", "delay"), 1 / pace) | {"radius0": size, "noise": size}
    factors |= dict.fromkeys(("mu", "sigma", "separation", "omega", "alpha", "K", "speed"), pace)
    factors |= {"omega_ex": pace, "omega_p": pace, "h": pace * size, "D": pace * size**2}

    def scaled(values):
        return {key: np.multiply(values[key], factors[key]) for key in factors if key in values}

    found = {key: value.tolist() for key, value in scaled(setting).items()}
    for key in {"nodes", "table"} & setting.keys():
        found[key] = setting[key] | scaled(setting[key])
    if "table" in found:
        found["table"]["omega"] = found["table"]["omega"].tolist()
    return found
