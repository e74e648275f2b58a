import sys

from adapters.files import plan_file

sys.modules[__name__] = plan_file
