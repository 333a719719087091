"""What must happen before the slow imports."""

import gc
import os
import signal
import sys


def _is_a_node() -> bool:
    """This process runs one of our executables, as a module or from `ros2 run` or a launch."""
    words = getattr(sys, "orig_argv", [])
    if getattr(sys, "argv", [""])[:1] == ["-m"]:
        return words[-len(sys.argv)].removeprefix("-m").startswith("dq_kinematics.nodes.")
    main = getattr(sys.modules.get("__main__"), "__file__", None) or ""
    folder, name = os.path.split(main)
    ours = folder.endswith("/lib/dq_kinematics") or folder == os.path.dirname(sys.executable)
    return ours and os.path.exists(f"{os.path.dirname(__file__)}/nodes/{name}.py")


if _is_a_node():
    # An exception would be swallowed inside the compiler, and nothing needs tidying yet.
    for _number in signal.SIGINT, signal.SIGTERM:
        signal.signal(_number, lambda *_: os._exit(0))
    # A node's matrices are small, and each BLAS thread spins as it starts.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # imports leave next to no garbage; ros/runner.py turns it on again
