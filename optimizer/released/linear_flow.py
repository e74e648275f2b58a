import sys

from optimizer.model import linear_flow

sys.modules[__name__] = linear_flow
