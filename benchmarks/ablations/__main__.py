"""Arguments name the modules of this folder to run. By default all of them run."""

import importlib
import sys
import warnings

import evacsim as ev

SEARCHES = "traffic_control clearance contraflow post_disaster damage managed_links urban_design"

warnings.simplefilter("ignore", ev.InputWarning)
for name in sys.argv[1:] or SEARCHES.split():
    importlib.import_module(f"benchmarks.ablations.{name}").main()
