"""From a front to a recommendation, and what it saves. Nothing here needs the kernels."""
