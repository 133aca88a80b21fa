"""Random models, each as a text and as Python, and slsweep's errors beside SciPy's solution."""

from bisect import bisect_left
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp

import slsweep

END, SHORTEST_DELAY = 5.0, 0.4
OF_A_VARIABLE = {
    "sin(2*{x})": lambda x: np.sin(2 * x),
    "tanh({x})": np.tanh,
    "{x}^2/(1 + {x}^2)": lambda x: x**2 / (1 + x**2),
    "exp(-{x}^2)": lambda x: np.exp(-(x**2)),
    "min(abs({x}), 0.7)": lambda x: np.minimum(abs(x), 0.7),
    "log(1 + {x}^2)/2": lambda x: np.log(1 + x**2) / 2,
}
OF_A_LINK = {
    "{y}_j - {x}": lambda y, x: y - x,
    "sin({y}_j - {x} - 0.4)": lambda y, x: np.sin(y - x - 0.4),
    "cos({x})*tanh({y}_j)": lambda y, x: np.cos(x) * np.tanh(y),
    "(sin({y}_j) - cos({x}))^2/3": lambda y, x: (np.sin(y) - np.cos(x)) ** 2 / 3,
    "tanh({y}_j - {x})": lambda y, x: np.tanh(y - x),
    "({y}_j > 0.2)": lambda y, x: 1.0 * (y > 0.2) + 0 * x,
}


def random_model(seed):
    """Return its `setting` for slsweep, and what `solution` needs."""
    draw = np.random.default_rng(seed)

    def number(low, high):
        return round(float(draw.uniform(low, high)), 3)

    def one_of(choices):
        return list(choices)[draw.integers(len(choices))]

    size, names = one_of([1, 1, 2, 3, 4]), ["x", "y", "z"][: draw.integers(1, 4)]
    weights, delays = np.full((size, size), 1 / size), np.zeros((size, size))
    setting, edges = {"t1": 0.0, "t2": END}, [END]
    if size > 1 and draw.random() < 0.6:
        weights = draw.uniform(-0.5, 1, (size, size)).round(2) * (draw.random((size, size)) < 0.7)
        weights[0, 1] = 0.5
        setting |= {"network": weights, "normalize": "none"}
        if draw.random() < 0.5:
            lengths = draw.uniform(SHORTEST_DELAY, 2, (size, size)).round(3)
            setting["lengths"], delays = lengths, lengths
    if draw.random() < 0.4:
        setting["delay"] = number(SHORTEST_DELAY, 1.5)
        delays = delays + setting["delay"]

    def term():
        """Return its text, and its function of the time, the state, the past and a pulse's time."""
        a, b, tau = *draw.integers(len(names), size=2), number(SHORTEST_DELAY, 2)
        x, y, plain = names[a], names[b], one_of(OF_A_VARIABLE)
        f, kind = OF_A_VARIABLE[plain], draw.integers(10)
        if kind < 2:
            return plain.format(x=x), lambda t, u, past, when: f(u[a])
        if kind < 5:
            # Without a delay, a jump could make the state slide along it.
            link = one_of([own for own in OF_A_LINK if ">" not in own or delays.all()])

            def summed(t, u, past, when):
                sent = u[b] + 0 * weights
                for delay in np.unique(delays[(weights != 0) & (delays > 0)]):
                    sent = np.where(delays == delay, past(t - delay)[b], sent)
                return (weights * OF_A_LINK[link](sent, u[a][:, None])).sum(axis=1)

            return f"sum({link.format(x=x, y=y)})", summed
        if kind == 5:
            text = f"tanh(mean(({x} - mean({y}))^2))"
            return text, lambda t, u, past, when: np.tanh(((u[a] - u[b].mean()) ** 2).mean())
        if kind == 6:
            text = f"delay({plain.format(x=x)} + mean({y})/3 + sin(t), {tau})"
            return (
                text,
                lambda t, u, past, when: (
                    f(past(t - tau)[a]) + past(t - tau)[b].mean() / 3 + np.sin(t - tau)
                ),
            )
        if kind == 7:
            return f"heav(delay({x}, {tau}))", lambda t, u, past, when: past(t - tau)[a] >= 0
        if kind == 8:
            rate = number(1, 12)
            return f"sin({rate}*t + index)", lambda t, *_: np.sin(rate * t + np.arange(size))
        width, every = 10.0 ** -draw.integers(1, 8), number(0.5, 2)
        edges.extend(start + lag for start in np.arange(0, END, every) for lag in (0, width))
        text = f"(mod(t, {every}) < {width})*0.3/{width}"
        return text, lambda t, u, past, when: (when % every < width) * 0.3 / width

    lines, slopes, sway = [], [], number(-1, 1) * (draw.random() < 0.5)
    for name in names:
        decay, terms = (
            number(0.5, 2),
            [(number(-2, 2), *term()) for _ in range(draw.integers(1, 4))],
        )
        written = "".join(f" + ({gain})*({text})" for gain, text, _ in terms)
        lines += [
            f"{name}' = -{decay}*{name}{written}",
            f"init {name} = {name}0 + ({sway})*sin(3*t)",
        ]
        lines.append(f"node {name}0 = 0")
        slopes.append((decay, terms))
    starts, has_reset = draw.uniform(-1, 1, (len(names), size)).round(3), draw.random() < 0.4
    lines += ["v' = 1.2 + 0.3*sin(x)", "when v > 1: v = 0; x = x + 0.4"] * has_reset
    setting["nodes"] = {f"{name}0": start for name, start in zip(names, starts, strict=True)}
    setting["model"] = "\n".join([*lines, "aux power = x^2"])
    return SimpleNamespace(
        setting=setting, names=names, slopes=slopes, starts=starts, sway=sway,
        has_reset=has_reset, edges=[edge for edge in edges if edge <= END],
    )  # fmt: skip


def solution(model):
    """Return the variables, then v, and then the integral of x², over (row, node, time)."""
    count, size = model.starts.shape
    ends, pieces, state = [], [], np.vstack([model.starts, np.zeros((2, size))])

    def past(t):
        if t <= 0:
            return model.starts + model.sway * np.sin(3 * t)
        return pieces[min(bisect_left(ends, t), len(ends) - 1)](t).reshape(-1, size)

    def field(t, flat, when):
        u, found = flat.reshape(-1, size), np.empty_like(state)
        for row, (decay, terms) in enumerate(model.slopes):
            found[row] = -decay * u[row] + sum(gain * f(t, u, past, when) for gain, _, f in terms)
        found[count:] = (1.2 + 0.3 * np.sin(u[0])) * model.has_reset, u[0] ** 2
        return found.ravel()

    def firing(t, flat, when):
        return flat.reshape(-1, size)[count].max() - 1

    firing.terminal, time, course = True, 0.0, []
    for edge in np.unique([*model.edges, *np.arange(0, END, SHORTEST_DELAY)]):
        while time < edge:
            found = solve_ivp(
                field, (time, edge), state.ravel(), args=((time + edge) / 2,), dense_output=True,
                events=firing, rtol=1e-8, atol=1e-9, max_step=0.008,
            )  # fmt: skip
            course.append(found.sol(np.union1d(found.t, np.linspace(time, found.t[-1], 100))))
            time, state = found.t[-1], found.y[:, -1].reshape(-1, size).copy()
            ends.append(time)
            pieces.append(found.sol)
            fires = state[count] > 1 - 1e-9
            state[0, fires] += 0.4
            state[count, fires] = 0
    return np.concatenate(course, axis=1).reshape(count + 2, size, -1)


def errors_of(seed):
    """Return each result's error, as a share of its range."""
    model = random_model(seed)
    found, exact = slsweep.simulate(**model.setting, observables=["final"]), solution(model)
    errors = {
        name: np.abs(found[f"final_{name}"].values - course[:, -1]).max() / np.ptp(course)
        for name, course in zip(model.names, exact, strict=False)
    }
    errors["signal_min"] = abs(float(found.signal_min) - exact[0].min()) / np.ptp(exact[0])
    errors["signal_max"] = abs(float(found.signal_max) - exact[0].max()) / np.ptp(exact[0])
    power = exact[-1, :, -1].mean() / END
    return errors | {"power": abs(float(found.power) - power) / np.ptp(exact[0] ** 2)}
