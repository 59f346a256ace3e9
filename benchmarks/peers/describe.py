"""Print a problem's data, starting points and reference gradients as JSON."""

import json
import sys

from with_tbfit import describe

if __name__ == "__main__":
    print(json.dumps(describe(sys.argv[1])))
