"""Stimulates a simulated network by a rule written in Python. The safety gate still decides."""

import brinkwatch

with brinkwatch.run("sim:network", speed=10, duration_s=30, limits={"rate_hz": 0.5}) as run:
    run.arm()
    asked = False
    for update in run:
        for row in update.forecasts:
            if row.p_up > 0.4 and not asked:
                run.stimulate(amplitude=100, duration_s=0.02)
            asked = row.state == "down" and (asked or row.p_up > 0.4)
        for decision in update.decisions:
            print(f"{decision.time_s:5.2f} s  {decision.outcome} {decision.reason}")
