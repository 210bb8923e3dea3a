"""What kernels are made with: the compiler and its cache, array types, vectors and threads."""
