"""How much of the machine this process may use."""

import os


def available_cores() -> int:
    """The cores that this process may use, which in a cluster job is not all of the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
