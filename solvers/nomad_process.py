"""The script that runs NOMAD for `solvers.nomad`: points go out, values come in."""

import json
import math
import os
import struct
import sys
from typing import Any


def main() -> None:
    import PyNomad

    values, points = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # NOMAD's own output must not mix with the points
    request = json.loads(values.readline())
    n, m = len(request["x0"]), request["outputs"]
    idle = 0  # the iterations that have ended since the latest evaluation

    def is_circling(_: Any) -> bool:
        nonlocal idle
        idle += 1
        return idle > request["max_idle"]

    def blackbox(point: Any) -> int:
        nonlocal idle
        idle = 0
        try:
            points.write(b"x" + struct.pack(f"{n}d", *map(point.get_coord, range(n))))
            points.flush()
            outputs = struct.unpack(f"{m}d", values.read(8 * m))
        except (OSError, struct.error):
            os._exit(0)  # the caller is gone, and NOMAD would swallow an exception
        if not all(map(math.isfinite, outputs)):
            return 0
        point.setBBO(" ".join(map(repr, outputs)).encode())
        return 1

    if request["max_idle"] is not None:
        PyNomad.setCustomMegaIterEndCallback(is_circling)
    result = PyNomad.optimize(blackbox, request["x0"], [], [], request["parameters"])
    points.write(b"." + json.dumps([result["run_flag"], result["stop_reason"]]).encode())
    points.flush()
    os._exit(0)


if __name__ == "__main__":
    main()
