"""`python -m wavegc` is the command `wavegc`."""

import sys

from wavegc.cli.main import main

sys.exit(main())
