"""Draw the pictures of docs/variants.md and print its tables: python docs/variants/make.py docs/variants"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from sdsp_agents.reports import BLUE, GREEN, INK, ORANGE, as_png, new_figure, own_style
from sdsp_baselines import evaluate, limit, solve
from sdsp_baselines.grading import baseline_values, plane
from sdsp_gym import Problem
from sdsp_gym.problem import preset_problem


def table(headings: list[str], rows: list[list[str]]) -> None:
    print(*(f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows)), "", sep="\n")


@own_style()
def price_of_no_warning() -> bytes:
    rates = np.geomspace(0.1, 100, 25)
    figure, (axes,) = new_figure(6.4, 3.8)
    for label, colour, rules in (
        ("with warning", BLUE, {}),
        ("no warning, review 0.01", GREEN, {"warning": False, "review": 0.01}),
        ("no warning, review 0.05", ORANGE, {"warning": False}),
    ):
        values = [solve(Problem(n=20, wait=f"exponential(rate={rate})", **rules)).value for rate in rates]
        axes.semilogx(rates, values, color=colour, label=label)
    axes.axhline(solve(Problem(n=20, wait="fixed(0)")).value, color=INK, linestyle=":", label="hiring on arrival only")
    axes.set(xlabel="rate of departure", ylabel="optimal success, n = 20", xlim=(0.1, 100))
    axes.legend(frameon=False)
    rows = []
    for rate in (0.1, 0.5, 1, 2, 5, 10, 100):
        problems = (Problem(n=20, wait=f"exponential(rate={rate})", warning=warning) for warning in (True, False))
        warned, unwarned = (solve(problem).value for problem in problems)
        rows.append([f"{rate:g}", *(f"{x:.4f}" for x in (warned, unwarned, warned - unwarned))])
    table(["rate", "with warning", "no warning", "price"], rows)
    return as_png(figure)


def unwarned_limit(rate: float) -> tuple[float, float]:
    """The closed form of variants.md: the large-n threshold and its success with no warning, as `review` goes to 0."""
    theta = 1.0 if rate <= 1 else brentq(lambda t: t * (1 + np.log(t)) - 1 / rate, 1 / np.e - 1e-9, 1)
    return theta, -theta * np.log(theta) - (1 + np.log(theta)) * np.expm1(-rate * theta) / rate


@own_style()
def closed_form() -> bytes:
    rates, checked = np.geomspace(0.1, 100, 300), [0.2, 0.5, 1.3, 2, 5, 10, 30]
    found = [limit(wait=f"exponential(rate={rate})", warning=False, review=0.002) for rate in checked]
    solved = np.array([(one.threshold, one.value) for one in found])
    figure, panels = new_figure(8, 3.4, 2)
    for i, (axes, name) in enumerate(zip(panels, ("threshold", "success"), strict=True)):
        axes.semilogx(rates, [unwarned_limit(rate)[i] for rate in rates], color=BLUE, label="closed form")
        axes.semilogx(checked, solved[:, i], "o", color=ORANGE, label="solver, review 0.002")
        axes.set(xlabel="rate of departure", ylabel=f"{name}, large n", xlim=(0.1, 100))
    panels[1].legend(frameon=False)
    misses = np.abs(solved - [unwarned_limit(rate) for rate in checked]).max(axis=0)
    print(f"The solver is within {misses[0]:.1e} of the threshold and {misses[1]:.1e} of the success.\n")
    return as_png(figure)


@own_style()
def hires() -> bytes:
    counts = [1, 2, 3, 4, 5, 6]
    values = {
        "n = 20, rate 5": [solve(Problem(n=20, hires=r)).value for r in counts],
        "n = 20, rate 5, no warning": [solve(Problem(n=20, hires=r, warning=False)).value for r in counts],
        "large n, no waiting": [limit(wait="fixed(0)", hires=r).value for r in counts],
    }
    figure, (axes,) = new_figure(6.4, 3.8)
    for (label, row), colour in zip(values.items(), (BLUE, ORANGE, GREEN), strict=True):
        axes.plot(counts, row, "o-", color=colour, label=label)
    axes.set(xlabel="hires", ylabel="optimal success")
    axes.legend(frameon=False)
    table(["hires", *map(str, counts)], [[label, *(f"{x:.4f}" for x in row)] for label, row in values.items()])
    return as_png(figure)


@own_style()
def geometric() -> bytes:
    """With no waiting, against the closed form."""
    chances, checked = np.linspace(0.001, 0.6, 300), [0.05, 0.1, 0.2, 0.3, 0.4, 0.5]
    solved, times = (
        [solve(Problem(candidates=f"geom({p})", wait="fixed(0)")) for p in checked],
        np.linspace(0, 1, 10_001),
    )
    dots = np.array([(times[one.policy(times, 1).argmax()], one.value) for one in solved])

    def closed(p: np.ndarray) -> np.ndarray:
        start = np.maximum(p, 1 / np.e)
        return np.c_[start - p, -start * np.log(start)] / (1 - p[:, None])

    figure, panels = new_figure(8, 3.4, 2)
    for i, (axes, name) in enumerate(zip(panels, ("threshold", "success"), strict=True)):
        axes.plot(chances, closed(chances)[:, i], color=BLUE, label="closed form")
        axes.plot(checked, dots[:, i], "o", color=ORANGE, label="solver")
        axes.set(xlabel="p, which is 1 / the mean number", ylabel=f"{name}, no waiting", xlim=(0, 0.6))
    panels[1].legend(frameon=False)
    misses = np.abs(dots - closed(np.array(checked))).max(axis=0)
    print(f"Geometric: the solver is within {misses[0]:.1e} of the threshold and {misses[1]:.1e} of the success.\n")
    return as_png(figure)


@own_style()
def guarantee() -> bytes:
    sizes, waits = (
        [1, 2, 3, 4, 6, 10, 20, 50, 100],
        ("exponential(rate=1)", "exponential(rate=5)", "fixed(0.1)", "fixed(0)"),
    )
    figure, (axes,) = new_figure(6.4, 3.8)
    for wait, colour in zip(waits, (GREEN, BLUE, ORANGE, INK), strict=True):
        large = limit(wait=wait)
        values = [evaluate(Problem(n=n, wait=wait), large.policy).value for n in sizes]
        axes.semilogx(sizes, values, "o-", color=colour, markersize=4, label=wait)
        axes.axhline(large.value, color=colour, linestyle=":", linewidth=1)
        print(f"With {wait}, the threshold's least margin over its large-n value is {min(values) - large.value:.1e}.")
    axes.set(xlabel="number of candidates n", ylabel="success of the large-n threshold")
    axes.xaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=8.5, columnspacing=1)
    return as_png(figure)


def wrong_models() -> None:
    names = {
        "optimal": "the optimum",
        "time": "the best threshold on the time",
        "limit": "the paper's large-n threshold",
        "poisson": "the optimum for a Poisson number with that mean",
        "known": "the optimum for known n at the mean",
    }
    ids = ("SDSP-Mixed-v0", "SDSP-Geometric-v0")
    found = [baseline_values(preset_problem(name)) for name in ids]
    rows = [[name, *(f"{values[key].value:.4f}" for values in found)] for key, name in names.items()]
    table(["success of", *(f"`{name}`" for name in ids)], rows)


def directions() -> None:
    """Uniform arrivals throughout."""
    words = {(True, False): "more", (False, True): "less", (True, True): "neither", (False, False): "no effect"}
    rows = []
    for problem in (
        Problem(n=20),
        Problem(n=20, warning=False),
        Problem(n=20, wait="uniform(low=0.1, high=0.3)", warning=False),
        Problem(n=20, wait="lognorm(s=2, scale=0.1)", warning=False),
        Problem(poisson=10, warning=False),
        Problem(n=20, hires=3),
        Problem(n=20, hires=2, warning=False),
    ):
        grid, entries = plane(problem), []
        for name in ("count", "time", "waited", "left"):
            found = [words[tuple(pair)] for pair in grid.trend(name).T.tolist()]
            each = "; ".join(f"{left} left: {word}" for left, word in zip(grid.lefts, found, strict=True))
            entries.append(found[0] if len(set(found)) == 1 else each)
        rows.append([str(problem).replace("arrival uniform, ", "").replace(", review 0.05", ""), *entries])
    table(["problem", "more seen", "later", "longer waited", "more hires left"], rows)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    pictures = {"price": price_of_no_warning, "closed-form": closed_form, "hires": hires}
    for name, draw in (pictures | {"geometric": geometric, "guarantee": guarantee}).items():
        (folder / f"{name}.png").write_bytes(draw())
    wrong_models()
    directions()
