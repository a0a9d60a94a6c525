"""Spend less on collecting garbage. `conftest.py` has every Python process of the tests run this.

numba and torch make hundreds of thousands of objects that last as long as the process. Looking
through them, during the imports and again on exit, takes a third of a short command's time.
"""

import atexit
import gc

gc.set_threshold(50_000)
atexit.register(gc.freeze)
