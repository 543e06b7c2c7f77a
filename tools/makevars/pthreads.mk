# Without OpenMP, as on macOS.
SHLIB_OPENMP_CFLAGS =
