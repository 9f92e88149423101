"""Which kernels and modules a process has loaded. As a script, what a run loads after its start."""

import json
import sys

from numba.core.dispatcher import Dispatcher

PACKAGES = ("dsp", "simulators", "drivers", "monitor", "ui")


def signatures():
    """Of each kernel that Python can call, in the modules that have been imported."""
    return {
        f"{name}.{key}": [str(signature) for signature in value.signatures]
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in PACKAGES
        for key, value in vars(module).items()
        if isinstance(value, Dispatcher) and value.__module__ == name
    }


def loaded():
    kernels = {f"{name}{one}" for name, all in signatures().items() for one in all}
    return {name for name in (*kernels, *sys.modules) if not name.startswith("simulators")}


def loaded_in_mid_run(source, settings):
    from monitor.engine import Engine
    from monitor.live.warm_up import warm_up
    from monitor.settings import load_settings

    engine = Engine.open(source, load_settings(**settings))
    warm_up(engine)
    before = loaded()
    events = {event.kind for update in engine for event in update.events}
    return {"loaded": sorted(loaded() - before), "events": sorted(events)}


if __name__ == "__main__":
    print(json.dumps(loaded_in_mid_run(sys.argv[1], json.loads(sys.argv[2]))))
