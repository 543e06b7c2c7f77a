# Without the AVX2 kernels, as on any processor but x86-64.
CPPFLAGS = -DLP_NO_AVX2
