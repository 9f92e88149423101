"""Forecast a cell's threshold. Give a recording's path, or nothing for a simulated cell."""

import sys

import brinkwatch

source = sys.argv[1] if len(sys.argv) > 1 else "sim:cell"

# As it happens: each update holds only what was known by then.
for update in brinkwatch.stream(source, watch="threshold", duration_s=28):
    for event in update.events:
        if event.kind in ("warning", "spike"):
            print(f"{event.time_s:6.2f} s  {event.kind}")

# Or all at once. An array works too: brinkwatch.analyze(samples, rate_hz=1e4, units="mV,pA").
results = brinkwatch.analyze(source, watch="threshold", duration_s=28)
for row in [row for row in results.forecasts if row.status == "forecast"][::50]:
    interval = f"{row.current_lo_pa:.0f} to {row.current_hi_pa:.0f}"
    print(f"{row.time_s:6.2f} s  threshold {row.current_pa:.0f} pA ({interval})")
print(results.result.headline)
trials = results.result.to_dataframe()  # a row for each trial
print(trials[["spike_s", "current_pA", "ap_threshold_mV", "rest_mV"]])
