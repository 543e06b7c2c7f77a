#include "common/machine.h"
#include <math.h>
#include <stddef.h>

#ifdef _WIN32
#include <windows.h>

double lp_machine_memory(void) {
  MEMORYSTATUSEX memory = {.dwLength = sizeof memory};
  double least = GlobalMemoryStatusEx(&memory) ? (double) memory.ullTotalPhys : INFINITY;
  JOBOBJECT_EXTENDED_LIMIT_INFORMATION job;
  if (QueryInformationJobObject(NULL, JobObjectExtendedLimitInformation, &job, sizeof job, NULL)) {
    const DWORD set = job.BasicLimitInformation.LimitFlags;
    if (set & JOB_OBJECT_LIMIT_JOB_MEMORY) least = fmin(least, (double) job.JobMemoryLimit);
    if (set & JOB_OBJECT_LIMIT_PROCESS_MEMORY) least = fmin(least, (double) job.ProcessMemoryLimit);
  }
  return least;
}
#else
#include <sys/resource.h>

#ifdef __APPLE__
#include <stdint.h>
#include <sys/sysctl.h>

static double physical_memory(void) {
  uint64_t bytes = 0;
  size_t size = sizeof bytes;
  return sysctlbyname("hw.memsize", &bytes, &size, NULL, 0) == 0 ? (double) bytes : INFINITY;
}
#else
#include <unistd.h>

static double physical_memory(void) {
#ifdef _SC_PHYS_PAGES
  const long pages = sysconf(_SC_PHYS_PAGES), size = sysconf(_SC_PAGESIZE);
  if (pages > 0 && size > 0) return (double) pages * (double) size;
#endif
  return INFINITY;
}
#endif

/* Schedulers such as Grid Engine limit a job by its address space. */
double lp_machine_memory(void) {
#ifdef RLIMIT_AS
  struct rlimit limit;
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
    return fmin(physical_memory(), (double) limit.rlim_cur);
#endif
  return physical_memory();
}
#endif
