#include "base/memory.h"

#include <malloc.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

/* The system grants more than it has and kills later, so blocks this large are checked first. */
static const size_t checked_bytes = (size_t)256 << 20;

static atomic_long allocations_before_failure = -1;

/* Each evaluation of a likelihood frees and takes the same blocks. Handing them back to the system
 * in between would fault every page in again. */
__attribute__((constructor)) static void keep_freed_blocks(void) {
  (void)mallopt(M_MMAP_THRESHOLD, 32 << 20);
  (void)mallopt(M_TRIM_THRESHOLD, 256 << 20);
}

void wh_fail_allocation_after(long count) {
  allocations_before_failure = count;
}

/* The number after `key` at the start of a line of a system file, or -1. */
static double read_figure(const char *path, const char *key) {
  FILE *file = fopen(path, "r");
  if (!file) return -1;
  char line[256];
  double figure = -1;
  while (figure < 0 && fgets(line, sizeof line, file)) {
    if (strncmp(line, key, strlen(key)) != 0) continue;
    char *digits = line + strlen(key), *end = NULL;
    double parsed = strtod(digits, &end);
    if (end != digits) figure = parsed;
  }
  (void)fclose(file);
  return figure;
}

size_t wh_available_memory(void) {
  double bytes = 1024 * read_figure("/proc/meminfo", "MemAvailable:");
  if (bytes < 0) bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  double group_limit = read_figure("/sys/fs/cgroup/memory.max", "");
  if (group_limit > 0) {
    double left = group_limit - read_figure("/sys/fs/cgroup/memory.stat", "anon ");
    if (left < bytes) bytes = left;
  }
  struct rlimit limit;
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    double left = (double)limit.rlim_cur - 1024 * read_figure("/proc/self/status", "VmSize:");
    if (left < bytes) bytes = left;
  }
  return bytes > 0 ? (size_t)bytes : 0;
}

static bool may_allocate(size_t count, size_t size) {
  if (allocations_before_failure >= 0 && allocations_before_failure-- == 0) return false;
  if (size && count > PTRDIFF_MAX / size) return false;
  return count * size < checked_bytes || count * size <= wh_available_memory();
}

/* Page faults can cost as much as the work on a large block, and huge pages need far fewer. */
static void ask_for_huge_pages(void *block, size_t bytes) {
  const size_t page = 4096, huge_page = (size_t)2 << 20;
  if (bytes < 2 * huge_page) return;
  size_t offset = (uintptr_t)block % page;
  (void)madvise((char *)block - offset, bytes + offset, MADV_HUGEPAGE);
}

static void *checked(void *block, size_t count, size_t size, wh_error *error) {
  if (block)
    ask_for_huge_pages(block, count * size);
  else
    wh_describe(error,
                "out of memory: %.3g GB more are needed and %.3g GB are free. Use a coarser mesh "
                "or fewer rows.",
                (double)count * (double)size / 1e9, (double)wh_available_memory() / 1e9);
  return block;
}

void *wh_allocate(size_t count, size_t size, wh_error *error) {
  void *block = may_allocate(count, size) ? calloc(count ? count : 1, size ? size : 1) : NULL;
  return checked(block, count, size, error);
}

void *wh_reallocate(void *block, size_t count, size_t size, wh_error *error) {
  size_t bytes = count * size;
  void *moved = may_allocate(count, size) ? realloc(block, bytes ? bytes : 1) : NULL;
  return checked(moved, count, size, error);
}

void wh_free(void *block) {
  free(block);
}

void wh_free_variable(void *address) {
  void *block = NULL;
  memcpy(&block, address, sizeof block);
  free(block);
}
