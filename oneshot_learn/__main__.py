"""Run the command as ``python -m oneshot_learn``."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
