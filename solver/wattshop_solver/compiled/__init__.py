"""A problem as arrays, and the compiler for the kernels that read them."""
