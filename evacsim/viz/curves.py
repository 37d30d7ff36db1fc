"""Clearance curves."""

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from evacsim.sim.result import Result
from evacsim.support.units import HOUR, clock
from evacsim.viz.figures import COLOURS, GREY, axes_or_new, literal, tidy, time_axis


def plot_clearance(result: Result, ax: Axes | None = None) -> Axes:
    """The share of vehicles that are out over time, beside the share that are ready to leave."""
    ax = axes_or_new(ax)
    total = result.arrived + result.trapped + result.unfinished
    curve = result.curve
    hours, ready = curve["time_s"] / HOUR, curve["ready"] / total
    ax.plot(hours, ready, color=GREY, linestyle="--", label="Ready to leave")
    ax.plot(hours, curve["share_arrived"], color=COLOURS[0], linewidth=2.2, label="Out")
    ax.fill_between(hours, curve["share_arrived"], ready, color=COLOURS[0], alpha=0.08, linewidth=0)
    for share in (0.5, 0.9, 1.0):
        if (time := result.clearance(share)) is not None:
            ax.plot(time / HOUR, share, "o", color=COLOURS[0], markersize=5)
            ax.annotate(
                f"{share:.0%} at {clock(time)}",
                (time / HOUR, share),
                xytext=(4, 7) if share == 1 else (7, -11),
                textcoords="offset points",
                horizontalalignment="right" if share == 1 else "left",
            )
    title = f"{result.scenario.name}: {total:,} vehicles, {result.plan.name}"
    if result.arrived < total:
        title += f"\n{result.trapped:,} trapped, {result.unfinished:,} unfinished"
    ax.set_title(literal(title), loc="left")
    ax.set_ylim(0, 1.08)
    ax.set_ylabel("Share of vehicles")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="lower right", frameon=False)
    tidy(ax)
    time_axis(ax, float(curve["time_s"].iloc[-1]) * 1.05)
    return ax
