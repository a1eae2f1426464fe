"""The report's plots."""
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tools.bench import storm
from tools.bench.ratios import RATIOS
from tools.bench.report import GROWING, SIZES, Report
from tools.bench.tables import short


def ratios(report: Report, axes: Any) -> None:
    known = [(ratio, value) for ratio in RATIOS if (value := report.result[ratio.key]) is not None]
    bars = axes.barh([ratio.key for ratio, _ in known], [value / ratio.target for ratio, value in known],
                     color=["C0" if value >= ratio.target else "C3" for ratio, value in known])
    axes.bar_label(bars, [f" {short(value)} of {ratio.target:g}" for ratio, value in known])
    axes.axvline(1, color="black", linewidth=1)
    axes.set(xlabel="Measured, as a multiple of the target")
    axes.invert_yaxis()
    axes.margins(x=0.15)


def traffic(report: Report, axes: Any) -> None:
    kinds = report.kinds_of_traffic()
    axes.bar_label(axes.barh(list(kinds.values()), [1000 / report.value(name) for name in kinds]), fmt=" %.1f")
    axes.set(xlabel="Million frames a second, one worker")
    axes.invert_yaxis()
    axes.margins(x=0.15)


def growth(report: Report, axes: Any) -> None:
    phones = report.phones()
    for kind, label in GROWING.items():
        rounds = [report.measured[f"{kind}/{count}"]["ns"] for count in phones]
        axes.plot(phones, [each["median"] for each in rounds], "o-", label=label)
        axes.fill_between(phones, [each["least"] for each in rounds], [each["most"] for each in rounds], alpha=0.15)
    axes.set(xscale="log", xlabel="Registrations, and as many connections", ylim=(0, None),
             ylabel="ns a message: median and range")
    axes.set_xticks(phones, [f"{count:,}" for count in phones])
    axes.legend(loc="lower right")


def costly(report: Report, axes: Any) -> None:
    for kind, label in (("vias", "Many Vias"), ("long_header", "One long header")):
        axes.plot(SIZES, [report.per_byte(f"{kind}/{size}") for size in SIZES], "o-", label=label)
    axes.set(xlabel="Size of the request, kB", ylabel="ns a byte", ylim=(0, None))
    axes.legend()


PLOTS: dict[str, Callable[[Report, Any], None]] = {
    "ratios": ratios, "growth": growth, "traffic": traffic, "costly": costly}


def draw(report: Report, folder: Path) -> list[str]:
    """Returns the names of the files."""
    from matplotlib.figure import Figure

    for name, plot in PLOTS.items():
        figure = Figure(figsize=(9, 3.8), layout="constrained")
        plot(report, figure.subplots())
        figure.savefig(folder / f"{name}.png")
    names = [f"{name}.png" for name in PLOTS]
    if report.result["storm"]:
        storm.plot(report.result["storm"], folder / "storm.png")
        names.append("storm.png")
    return names
