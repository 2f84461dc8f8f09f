"""`python -m gpude`."""

import sys

from gpude.cli import main

sys.exit(main())
