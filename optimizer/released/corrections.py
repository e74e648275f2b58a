import sys

from optimizer.model import corrections

sys.modules[__name__] = corrections
