"""``python -m scjax``."""

import sys

from scjax.cli import main

if __name__ == "__main__":
    sys.exit(main())
