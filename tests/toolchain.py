import os
import shutil

import pytest


def need(tool):
    if shutil.which(tool) is None:
        assert not os.environ.get("FLE_TOOLS_REQUIRED"), f"{tool} is not installed"
        pytest.skip(f"{tool} is not installed")
