"""`python -m experiments` is the command `fle`, in the form that a debugger can start."""

import sys

from experiments.cli import main

if __name__ == "__main__":
    sys.exit(main())
