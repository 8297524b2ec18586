"""One tiny run, which the harness's fork server does as it starts, by importing this module.

Every process that forks from the server then has the libraries imported and the kernels loaded.
The run has a temporary folder, so those processes share no store, cache or model with it.
"""

import io
import os
import tempfile
import threading
from contextlib import chdir, redirect_stdout

from commands.harness import TINY, scsc
from tqdm import tqdm

# By default tqdm starts a thread, and makes a lock that the forked processes would all share.
tqdm.monitor_interval = 0
tqdm.set_lock(threading.RLock())
os.environ.pop("MLFLOW_TRACKING_URI", None)
with tempfile.TemporaryDirectory() as folder, chdir(folder), redirect_stdout(io.StringIO()):
    assert scsc("run", *TINY) == 0
assert threading.active_count() == 1, threading.enumerate()
