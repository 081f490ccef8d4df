"""`python -m pennylane_kst._cli`, where the `kst` script is not on the path."""

import sys

from .entry import main

if __name__ == "__main__":
    sys.exit(main())
