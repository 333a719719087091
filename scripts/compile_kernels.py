"""Fill the kernel cache. One process is quicker than several, since kernels share formulas."""

import gc

from dq_kinematics import *  # noqa: F403 - with them, every module that has a kernel is imported
from dq_kinematics.jit.kernel import Kernel

for kernel in [each for each in gc.get_objects() if type(each) is Kernel]:
    kernel.compile()
