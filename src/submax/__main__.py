"""`python -m submax` is the `submax` command."""

import sys

from submax.cli import main

if __name__ == "__main__":
    sys.exit(main())
