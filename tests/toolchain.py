import shutil

import pytest


def need(tool):
    if shutil.which(tool) is None:
        pytest.skip(f"{tool} is not installed")
