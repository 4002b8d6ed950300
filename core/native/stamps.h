// Stamps in bulk.
#pragma once
#include "base.h"

/**
 * Standard input is a file of `count` NUL-terminated paths, relative to `root`. One double for each, equal to
 * `stampOf` in core/files/stamp.ts, is added to the end of that file. Returns the exit status.
 */
int stamp_all(const char *root, size_t count);

/** Of NUL-terminated absolute paths, as `addStamp` in core/files/stamp.ts sums them. */
int64_t sum_of_stamps(Buffer paths);
