"""The `ot` command, which is also `python -m sinkhorn`."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command on this process's arguments, and returns its exit code."""
    # Python's handler only sets a flag, which nothing would look at before the command ends.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["ot", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
