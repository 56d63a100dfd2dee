"""A progress line that leaves nothing behind."""

import threading

from tqdm import tqdm


class Progress(tqdm):
    """tqdm's own keeps a thread for good, and its lock settles how the program's processes are started."""

    monitor_interval = 0
    _lock = threading.RLock()
