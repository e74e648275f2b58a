import sys

from scenarios.messages import commands

sys.modules[__name__] = commands
