// Finds the worker's descendants, and the job that each belongs to.
#pragma once
#include "base.h"

typedef struct {
  pid_t pid, parent, group, session;
  /** 0 if it cannot be told. */
  uint32_t job;
} Descendant;

typedef struct {
  Descendant *items;
  size_t count;
} Descendants;

/** Makes the worker adopt orphans, so that whatever a command starts stays its descendant. */
void adopt_orphans(void);
/** Marks the calling process, and all that it will start, as part of `job`. */
void mark_as_member(uint32_t job);
/** The living ones that the worker may signal. `job_of` names the job of a child, or gives 0. The caller frees `items`. */
Descendants find_descendants(uint32_t (*job_of)(const Descendant *child));
