"""What most notebooks would load first. Each notebook's process is a fork of one that has."""

import gc
import importlib
import io

import matplotlib.pyplot as plt
from numba.core.registry import cpu_target

for name in (
    "notebooks fastcore.test matplotlib_inline.backend_inline cantera scipy.interpolate "
    "romlsvt.app.rom romlsvt.app.pod romlsvt.post.plots romlsvt.studies.trials"
).split():
    importlib.import_module(name)

cpu_target.typing_context.refresh()
cpu_target.target_context.refresh()
plt.figure().add_subplot(title="$x$").figure.savefig(io.BytesIO())
plt.close()
gc.freeze()  # or each fork's collector would copy every page
