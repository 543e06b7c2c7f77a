#ifndef LP_R_MIXTURE_H
#define LP_R_MIXTURE_H
#include "r/ffi.h"

SEXP ffi_mix_search(SEXP problem, SEXP round, SEXP effort, SEXP native);
SEXP ffi_mix_evaluate(SEXP problem, SEXP theta, SEXP derivatives, SEXP native);
#endif
