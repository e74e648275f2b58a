import sys

from twin.cases import builder

sys.modules[__name__] = builder
