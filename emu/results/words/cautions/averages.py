"""Cautions about a mean over trials that is not the value over all their packets, sends or time."""

import math
from collections.abc import Iterator
from statistics import fmean

from emu.results.document import Caution
from emu.results.intervals import mean_estimate
from emu.results.limits import Settings, timing_of
from emu.results.sample import Sample
from emu.results.words.formatting import PERCENT, Unit, counted, rate_unit, time_unit

PACKETS_FOR_P99 = 100  # of fewer, the 99th percentile is the maximum
# For each measure that is a ratio: the key of what it is divided by, and the words for that.
_RATIOS = {
    "throughput": ("measured_time", "time"),
    "sojourn": ("measured_deliveries", "packets"),
    "delay": ("measured_deliveries", "packets"),
    "collision_probability": ("measured_sends", "sends"),
    "loss": ("measured_arrivals", "packets"),
}


def means_of_ratios(sample: Sample, settings: Settings) -> Iterator[Caution]:
    """Such a mean weighs all trials alike, however little there was in some."""
    link = timing_of(settings)
    for measure, (weight, whole) in _RATIOS.items():
        key = "bits_per_second" if link and measure == "throughput" else measure
        rows = [row for row in sample if row.get(key) is not None and row.get(weight)]
        values = [row[key] for row in rows]
        mean, low, high = vars(mean_estimate(values)).values()
        if low is None:
            continue
        pooled = fmean(values, [row[weight] for row in rows])
        units = {"bits_per_second": rate_unit(mean), "sojourn": time_unit(link, mean), "loss": PERCENT}
        shown, instead = map(units.get(key, Unit()).show, (mean, pooled))
        if not low <= pooled <= high and shown != instead:
            name = measure.replace("_", " ")
            yield Caution(
                "mean-of-ratios",
                measure,
                f"over all {whole}, the {name} is {instead}",
                f"the {name} of {shown} is a mean of each trial's own ratio. Over all the {whole} of all "
                f"the trials it is {instead}",
            )


def few_packets(sample: Sample, finite: bool) -> Iterator[Caution]:
    """If the traffic is `finite`, a single trial has all the packets that there are, and is no sample."""
    rows = [row for row in sample if row.get("sojourn_p99") is not None]
    if len(rows) < 1 + finite or len({row[key] for row in rows for key in ("sojourn", "sojourn_p99")}) == 1:
        return
    if (packets := fmean(row["measured_deliveries"] for row in rows)) >= PACKETS_FOR_P99:
        return
    few = counted(math.floor(packets), "packet")
    what = f"a mean of maxima of about {few}" if rows[1:] else f"only the maximum of {few}"
    yield Caution(
        "few-packets",
        "sojourn_p99",
        f"the 99th percentile is {what}",
        f"the 99th percentile is {what}, so it may be far from that of many packets. More trials do not "
        f"mend that. Try {'more packets in a trial' if finite else 'a longer --until'}, so that each "
        "delivers several hundred",
    )
