"""The `jostle` command."""

import signal
import sys

from . import _native


def main() -> int:
    # The program has its own handler, which leaves a checkpoint.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command_line(["jostle", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
