/* How a computation of the core ended. R words the messages. */
#ifndef LP_COMMON_STATUS_H
#define LP_COMMON_STATUS_H

typedef enum {
  LP_OK,
  LP_NOT_CONVERGED,
  LP_INTERRUPTED,
  LP_NO_MEMORY,
  LP_SINGULAR,
  LP_NOT_FINITE,
  LP_INFEASIBLE,
  LP_UNBOUNDED
} lp_status;

/* The name R sees for a status, such as "ok" or "not_converged"; never NULL. */
const char *lp_status_name(lp_status status);
#endif
