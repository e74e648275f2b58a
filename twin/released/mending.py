import sys

from twin.plans import mending

sys.modules[__name__] = mending
