/* What the operating system says about the machine. */
#ifndef LP_COMMON_MACHINE_H
#define LP_COMMON_MACHINE_H

/* The least, in bytes, of the physical memory and the limits set on this process or, on Windows,
 * on its job. It is infinite if none is known. Linux's control groups are read in R. */
double lp_machine_memory(void);
#endif
