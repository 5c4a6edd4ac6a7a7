"""`python -m saddlery` is the `saddlery` command."""

import sys

from ._command import main

sys.exit(main())
