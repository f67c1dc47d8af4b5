"""Run `ressr`, and raise a signal in it once it writes. Windows cannot send one from another process.

Arguments: the signal's name, the output folder, and those of the command.
"""

import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from ressr_plugin.cli.main import main


def is_written_to(folder):
    with suppress(FileNotFoundError):  # a run first makes and removes an empty file, to try the folder
        return any(path.stat().st_size for path in Path(folder).glob("*.partial"))


def interrupt(name, folder):
    while not is_written_to(folder):
        time.sleep(0.01)
    signal.raise_signal(getattr(signal, name))


if __name__ == "__main__":
    threading.Thread(target=interrupt, args=sys.argv[1:3], daemon=True).start()
    sys.exit(main(sys.argv[3:]))
