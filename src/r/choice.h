#ifndef LP_R_CHOICE_H
#define LP_R_CHOICE_H
#include "r/ffi.h"

SEXP ffi_choice_fit(SEXP problem, SEXP settings, SEXP starts, SEXP native);
#endif
