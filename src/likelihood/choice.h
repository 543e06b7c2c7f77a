/* What the criteria for the number of groups need: from each of several partitions, a short EM fit
 * of a mixture with constant shares, whose units have the density of density.h. */
#ifndef LP_LIKELIHOOD_CHOICE_H
#define LP_LIKELIHOOD_CHOICE_H
#include "common/run.h"
#include "common/status.h"
#include "partition/panel.h"

typedef struct {
  lp_partition_panel panel; /* its outcome and weights are not read: each start has its own */
  const int *time;          /* each row's period, rising within a unit */
  bool correlated;          /* whether rho and lambda are estimated, and not zero */
  bool normal;              /* normal errors, and not t */
  bool own_scales;          /* a scale for each group */
  double least_variance;    /* a smaller sigma^2 is an exact fit */
  size_t sample;            /* about how many units the first steps use */
} lp_choice_model;

/* A partition and its least-squares fit. Matrices have the regressors in the panel's order. */
typedef struct {
  size_t n_groups;
  const int *group;      /* from 1; no group is empty */
  const double *y;       /* the outcome, less any effects that are held fixed */
  const double *root;    /* the square root of each row's precision, or NULL */
  const double *slopes;  /* regressors by groups; NaN for one that is not identified */
  const double *effects; /* groups by cells */
  const double *means;   /* groups by cells by regressors: the regressors' own effects */
} lp_choice_start;

typedef struct {
  double log_likelihood, entropy;
  size_t n_kept;  /* the groups that are the likeliest for two units or more */
  bool collapsed; /* whether the scale shrank onto units that are fitted exactly */
} lp_choice_fit;

/* Fills one of `fits` for each start. Starts run in parallel, the last first. */
lp_status lp_choice_fit_all(const lp_choice_model *model, const lp_choice_start *starts,
                            size_t n_starts, lp_run *run, lp_choice_fit *fits);
#endif
