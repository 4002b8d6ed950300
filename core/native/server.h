// The worker's main loop.
#pragma once
#include "base.h"

/** Answers requests until tcmake is gone, then kills what is left. Returns the exit status. */
int serve(void);
