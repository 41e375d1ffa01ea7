"""Operating system detection. Access it as `host.WINDOWS`, so that a test can patch it."""

import os

WINDOWS = os.name == "nt"
