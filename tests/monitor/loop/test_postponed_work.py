"""A stimulus waits for no refit, and putting the refit off changes no result."""

import pytest

from dsp.rhythm.live.learner import AdaptiveFilter
from dsp.updown.hazard import Examples
from monitor.engine import Engine
from monitor.loop.loop import Loop
from monitor.settings import load_settings

CASES = [
    ("sim:network", {"on": "down"}, Examples, "refit"),
    ("sim:laminar", {"on": "up"}, Examples, "refit"),
    ("sim:ecog", {"on": "phase", "phase_deg": 0}, AdaptiveFilter, "learn"),
]


@pytest.mark.parametrize(("source", "rule", "learner", "method"), CASES)
def test_a_block_is_put_to_the_rules_before_anything_is_refitted(
    monkeypatch, source, rule, learner, method
):
    order = []

    def note(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: order.append(name) or original(*given))

    for owner, name in ((Loop, "receive"), (Loop, "decide"), (learner, method)):
        note(owner, name)
    list(Engine.open(source, load_settings(duration_s=14, triggers=[rule])))
    assert {order[k - 1] for k, name in enumerate(order) if name == method} == {"decide", method}


@pytest.mark.parametrize("source", [source for source, *_ in CASES])
def test_forecasts_are_the_same_whether_it_is_done_at_once_or_only_when_needed(source):
    def forecasts(follows_up):
        updates = engine = Engine.open(source, load_settings(duration_s=14, block=333))
        if not follows_up:
            updates = map(engine.watch.process, engine.blocks())
        return repr([row for update in updates for row in update.forecasts])

    assert forecasts(True) == forecasts(False)
