"""Performance profiles (Dolan and Moré) and data profiles (Moré and Wild).

`costs` applies the convergence test to the values of solvers on one problem. `performance_profile`
and `data_profile` turn a table of such costs into curves, which `plot` draws. No solver runs here.
"""

import pkgutil

from profiles.convergence import costs
from profiles.curves import Profile, data_profile, performance_profile
from profiles.drawing import plot

__all__ = ["Profile", "costs", "data_profile", "performance_profile", "plot"]
# A user's own folder of this name stays importable.
__path__ = pkgutil.extend_path(__path__, __name__)
