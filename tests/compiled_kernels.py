"""Prints what a run of a source loads after its start. Without one, the kernels after `prepare`."""

import json
import pkgutil
import sys
from importlib import import_module

from numba.core.dispatcher import Dispatcher

PACKAGES = ("dsp", "simulators", "monitor")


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
    kernels = {f"{name}{one}" for name, found in signatures().items() for one in found}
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


def after_preparing():
    from monitor.jobs.prepare import steps

    for step in steps():
        step()
    for package in PACKAGES:
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            import_module(module.name)
    return signatures()


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(loaded_in_mid_run(sys.argv[1], json.loads(sys.argv[2]))))
    else:
        print(json.dumps(after_preparing()))
