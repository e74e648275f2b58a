import sys

from scenarios.messages import events

sys.modules[__name__] = events
