"""What `sdsp paper` prints and writes."""

from __future__ import annotations

from typing import Any, NamedTuple

from sdsp_agents.reports.drawing import BLUE, GREEN, ORANGE, as_png, new_figure, own_style
from sdsp_agents.reports.pages import page
from sdsp_agents.reports.text import Table, small, wrapped
from sdsp_baselines.grading import EPSILON, N

PAPER_FILES = ("threshold.png", "success.png", "convergence.png", "report.html")

Found = dict[str, Any]  # what `recompute` gives, or a row of one of its tables


class Section(NamedTuple):
    heading: str
    text: str
    table: Table


def paper_text(found: Found) -> str:
    return "\n\n".join(f"{part.heading}\n{wrapped(part.text)}\n\n{part.table}" for part in _sections(found))


def paper_files(found: Found) -> dict[str, bytes]:
    threshold = _against_rate(found, "threshold", "optimal threshold")
    success = _against_rate(found, "success", "success probability")
    convergence = _convergence(found["convergence"]["rows"])
    pictures = [
        {"The optimal threshold": threshold, "Its success": success},
        {},
        {"The threshold's regret": convergence},
    ]
    report = page("paper.html", sections=zip(_sections(found), pictures, strict=True))
    return dict(zip(PAPER_FILES, (threshold, success, convergence, report), strict=True))


def _sections(found: Found) -> list[Section]:
    large = found["convergence"]
    examples = [(str(row["example"]), row["claim"], row["printed"], row["ours"]) for row in found["examples"]]
    return [
        Section(
            "The table: uniform arrivals, exponential waits, large n",
            "Ours is the maximum of the paper's closed form. The recursion, computed apart from it, agrees to "
            f"{small(max(row['difference'] for row in found['table']))}. The printed row for rate 10 has its columns "
            "swapped, and the other rows are cut off, not rounded.",
            Table(
                ("rate", "threshold, printed", "ours", "success, printed", "ours"),
                list(map(_rate_row, found["table"])),
            ),
        ),
        Section(
            "The four examples",
            f"Examples 2 and 3 use n = {N} and eps = {EPSILON:g}, and give the success on accepting against that on "
            "rejecting. The printed time threshold of example 4 comes from a sum that drops binomial coefficients; "
            "the right one is 2 - sqrt(3). Its point stands: no time threshold reaches 1/2.",
            Table(("", "case", "printed", "ours"), examples, left=4),
        ),
        Section(
            "One time threshold becomes optimal",
            f"With waits {large['wait']}, the large-n threshold is {large['threshold']:.5f} and succeeds with "
            f"probability {large['value']:.5f}. The paper proves that its regret tends to 0, and prints no figures.",
            Table(("size", "optimum", "threshold's success", "regret", "error"), list(map(_size_row, large["rows"]))),
        ),
    ]


def _rate_row(row: Found) -> tuple[str, ...]:
    threshold = "any" if row["threshold"] is None else f"{row['threshold']:.5f}"
    return row["rate"], row["printed_threshold"], threshold, row["printed_success"], f"{row['success']:.5f}"


def _size_row(row: Found) -> tuple[str, ...]:
    size = f"{'n =' if row['kind'] == 'n' else 'Poisson mean'} {row['size']}"
    return size, f"{row['optimum']:.5f}", f"{row['value']:.5f}", small(row["regret"]), small(row["error"])


@own_style()
def _against_rate(found: Found, key: str, label: str) -> bytes:
    figure, (axes,) = new_figure(5, 3.4)
    axes.plot(found["figures"]["rate"], found["figures"][key], color=BLUE, label="ours")
    rows = found["table"][1:-1]
    printed = [[float(row[column]) for row in rows] for column in ("rate", f"printed_{key}")]
    axes.plot(*printed, "o", color=ORANGE, label="printed in the table")
    axes.set(xlabel="departure rate", ylabel=label, xlim=(0, None))
    axes.legend(frameon=False)
    return as_png(figure)


@own_style()
def _convergence(rows: list[Found]) -> bytes:
    figure, (axes,) = new_figure(5, 3.4)
    for kind, label, colour in (("n", "known n", BLUE), ("poisson", "Poisson arrivals", GREEN)):
        sizes, regrets = zip(*((row["size"], row["regret"]) for row in rows if row["kind"] == kind), strict=True)
        axes.loglog(sizes, regrets, "o-", color=colour, label=label)
    axes.set(xlabel="n, or the Poisson mean", ylabel="regret of the large-n threshold")
    axes.legend(frameon=False)
    return as_png(figure)
