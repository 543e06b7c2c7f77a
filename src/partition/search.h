/* The search for the best partition: a variable neighbourhood search from many starts. */
#ifndef LP_PARTITION_SEARCH_H
#define LP_PARTITION_SEARCH_H
#include "common/multistart.h"
#include "partition/panel.h"

typedef struct {
  size_t n_groups;   /* at least 2; at most the units over least_size */
  size_t least_size; /* the fewest units in a group; at least 2 if by_deviation */
  bool by_deviation; /* minimise sum P_g sigma_g in place of the sum of squares */
  lp_effort effort;
  size_t patience; /* failed jumps in a row that end a start */
  size_t sample;   /* units that a start explores on before it takes in the rest */
  /* Partitions for the first starts to begin from: n_units labels each, 0 for a unit to place. */
  const int *given;
  size_t n_given;
} lp_partition_plan;

/* Writes each unit's group, from 1. */
lp_status lp_partition_search(const lp_partition_panel *panel, const lp_partition_plan *plan,
                              lp_run *run, int *group, lp_search_report *report);
#endif
