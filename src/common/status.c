#include "common/status.h"

const char *lp_status_name(lp_status status) {
  static const char *const names[] = {
      [LP_OK] = "ok",
      [LP_NOT_CONVERGED] = "not_converged",
      [LP_INTERRUPTED] = "interrupted",
      [LP_NO_MEMORY] = "no_memory",
      [LP_SINGULAR] = "singular",
      [LP_NOT_FINITE] = "not_finite",
      [LP_INFEASIBLE] = "infeasible",
      [LP_UNBOUNDED] = "unbounded",
  };
  return names[status];
}
