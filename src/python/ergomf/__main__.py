"""`python -m ergomf` is the command line."""

import os
import signal
import sys

if __name__ == "__main__":
    # Python ignores these, and the program would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    program = os.path.join(os.path.dirname(__file__), "bin", "ergomf")
    os.execv(program, [program, *sys.argv[1:]])
