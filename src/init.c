/* Registers the .Call entries. Each is declared in the header of its family in src/r/. */
#include "r/bounds.h"
#include "r/choice.h"
#include "r/ffi.h"
#include "r/panel.h"
#include "r/likelihood.h"
#include "r/linalg.h"
#include "r/lorenz.h"
#include "r/matched.h"
#include "r/fuzzy.h"
#include "r/mixture.h"
#include "r/twostep.h"
#include "r/ggfe.h"
#include "r/partition.h"
#include "r/types.h"
#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>

/* The cast through void (*)(void) is the one that C allows between function types. */
#define ENTRY(name, n_args)                                                                        \
  { #name, (DL_FUNC) (void (*)(void)) name, n_args }

// clang-format off
static const R_CallMethodDef entries[] = {
    ENTRY(ffi_bounds_crossprod, 4),
    ENTRY(ffi_sdp_solve, 4),
    ENTRY(ffi_available_threads, 0),
    ENTRY(ffi_machine_memory, 0),
    ENTRY(ffi_twostep_assign, 5),
    ENTRY(ffi_twostep_fit, 3),
    ENTRY(ffi_twostep_rows, 3),
    ENTRY(ffi_choice_fit, 4),
    ENTRY(ffi_twostep_units, 5),
    ENTRY(ffi_crossprod, 2),
    ENTRY(ffi_mgfe_derivatives, 4),
    ENTRY(ffi_mgfe_descend, 4),
    ENTRY(ffi_mgfe_search, 4),
    ENTRY(ffi_mgfe_units, 5),
    ENTRY(ffi_weighted_basis, 5),
    ENTRY(ffi_fcm_derivatives, 4),
    ENTRY(ffi_fcm_memberships, 3),
    ENTRY(ffi_fcm_newton, 3),
    ENTRY(ffi_fcm_search, 4),
    ENTRY(ffi_mix_evaluate, 4),
    ENTRY(ffi_mix_search, 4),
    ENTRY(ffi_lorenz_diagram, 6),
    ENTRY(ffi_lorenz_discrete, 5),
    ENTRY(ffi_lorenz_integrate, 2),
    ENTRY(ffi_lorenz_inverse, 5),
    ENTRY(ffi_lorenz_line, 2),
    ENTRY(ffi_lorenz_map, 3),
    ENTRY(ffi_lorenz_map_grid, 4),
    ENTRY(ffi_lorenz_orthants, 4),
    ENTRY(ffi_matched_effects, 6),
    ENTRY(ffi_matched_firms, 3),
    ENTRY(ffi_matched_products, 4),
    ENTRY(ffi_matched_workers, 1),
    ENTRY(ffi_unwind_token, 0),
    ENTRY(ffi_panel_bounded, 2),
    ENTRY(ffi_panel_complete, 3),
    ENTRY(ffi_panel_demean, 2),
    ENTRY(ffi_panel_distinct, 1),
    ENTRY(ffi_panel_folded, 1),
    ENTRY(ffi_panel_gather, 2),
    ENTRY(ffi_panel_integer64, 2),
    ENTRY(ffi_panel_repeats, 3),
    ENTRY(ffi_panel_shift, 4),
    ENTRY(ffi_panel_sums, 4),
    ENTRY(ffi_partition_search, 3),
    ENTRY(ffi_partition_within, 4),
    ENTRY(ffi_partition_residuals, 4),
    ENTRY(ffi_partition_scores, 5),
    ENTRY(ffi_partition_absorb, 6),
    ENTRY(ffi_ggfe_search, 3),
    ENTRY(ffi_ggfe_fit, 5),
    ENTRY(ffi_types_gradient, 4),
    ENTRY(ffi_types_knot_sums, 5),
    ENTRY(ffi_types_locate, 5),
    ENTRY(ffi_types_search, 5),
    {NULL, NULL, 0},
};
// clang-format on

attribute_visible void R_init_latentpanel(DllInfo *dll) {
  R_registerRoutines(dll, NULL, entries, NULL, NULL);
  R_useDynamicSymbols(dll, FALSE);
  R_forceSymbols(dll, TRUE);
}
