"""What all of NI-DAQmx's tasks have in common."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import nidaqmx
from nidaqmx.stream_writers import AnalogSingleChannelWriter


def device_of(channel: str) -> str:
    return channel.strip(" /").partition("/")[0]


@contextmanager
def new_task() -> Iterator[nidaqmx.Task]:
    """Yield a new task, which stays open unless setting it up fails."""
    task = nidaqmx.Task()
    try:
        yield task
    except BaseException:
        discard(task)
        raise


def discard(task: nidaqmx.Task) -> None:
    """Close a task that may have failed.

    Closing such a task repeats its error, and releases it all the same. That must not get in the
    way of zeroing an output, which has an error of its own if the device is out of reach.
    """
    with suppress(nidaqmx.errors.DaqError):
        task.close()


def add_output(task: nidaqmx.Task, channel: str, range_v: tuple[float, float]) -> None:
    task.ao_channels.add_ao_voltage_chan(channel, min_val=range_v[0], max_val=range_v[1])


def analog_writer(task: nidaqmx.Task) -> AnalogSingleChannelWriter:
    writer = AnalogSingleChannelWriter(task.out_stream)
    writer.verify_array_shape = False  # which would cost a call at each write
    return writer


def write_zero(channel: str, range_v: tuple[float, float]) -> None:
    """Set an output to zero with a task of its own, since a stopped one keeps its last voltage."""
    with nidaqmx.Task() as task:
        add_output(task, channel, range_v)
        analog_writer(task).write_one_sample(0.0)
