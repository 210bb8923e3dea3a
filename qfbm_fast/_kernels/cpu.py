"""The CPU for which Numba compiles: this machine's, unless the environment names another."""

import llvmlite.binding
import numba


def cpu_name() -> str:
    return str(numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name())


def cpu_features() -> list[str]:
    """Return LLVM's names for the instructions that may and may not be used: "+avx2", "-sse4a"."""
    features = numba.config.CPU_FEATURES
    if features is None:
        try:
            features = llvmlite.binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot tell on every platform
            features = ""
    return str(features).split(",")
