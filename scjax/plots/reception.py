"""What a receiver saw, over time."""

from typing import TYPE_CHECKING, Any

from scjax.plots.style import COLOURS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "snr_db": "snr (dB)",
    "gain_db": "Gain (dB)",
    "power_db": "Power over the code's (dB)",
    "clock_ppm": "Clock error (ppm)",
    "carrier_offset": "Carrier offset\n(cycles a sample)",
}


def plot_reception(received: Any, figure: "Figure | None" = None) -> "Figure":
    """A link's snr, gain, clock and carrier over time, with the frames lost and repaired.

    Args:
        received: a `Received`, which `FramesLost` also holds. Bare symbols show only their power.
        figure: where to draw.
    """
    if (course := received.course) is None:
        raise ValueError("this Received holds no measurements")
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(layout="constrained")
    names = [name for name in _TITLES if name in course.columns]
    names = [name for name in names if name != "carrier_offset" or received.waveform == "iq"]
    figure.clear()
    figure.set_size_inches(7, 1.6 + 1.4 * len(names))
    *axes, last = figure.subplots(len(names) + 1, sharex=True, height_ratios=[2] * len(names) + [1])
    for ax, name in zip(axes, names, strict=True):
        ax.plot(course.columns["time"], course.columns[name], ".-", color=COLOURS[0], lw=1, ms=2)
        ax.set_ylabel(_TITLES[name])
        ax.ticklabel_format(useOffset=False)
        ax.grid(alpha=0.25)
        if name == "snr_db":
            ax.axhline(course.needed_db, color="0.3", ls="--", lw=1, label="the code's snr")
            ax.legend(fontsize="small")
    events = {"lost": course.lost, "repaired": course.repaired}
    events["slips"] = [time for time, _ in received.slips]
    for row, (times, colour) in enumerate(zip(events.values(), COLOURS[1:], strict=False)):
        last.plot(times, [row] * len(times), "|", color=colour, ms=9, mew=1.5)
    last.set_yticks(range(3), [f"{len(times)} {name}" for name, times in events.items()])
    last.set(ylim=(2.6, -0.6), xlabel="Time (s)" if received.waveform else "Frame")
    figure.align_ylabels()
    figure.suptitle(f"{received.size} bytes in {received.frames} frames", fontsize="medium")
    return figure
