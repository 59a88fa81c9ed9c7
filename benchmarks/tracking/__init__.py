"""For asv: time, peak memory, compile time and start-up, over commits."""

import sys
from pathlib import Path

# asv imports this folder alone. Appended, so that the commit's own sweep is the one measured.
sys.path.append(str(Path(__file__).parents[2]))
