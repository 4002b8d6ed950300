// Runs a command under a tracer process of its own, which logs the files that it touches.
#pragma once
#include "spawn.h"

/** Tries tracing out. Returns 0 if it works here, or the errno that stands in the way. */
int tracing_obstacle(void);
/** Leaves the read end of the log in `log`. The tracer ends as the command does, by the same code or signal. */
Process spawn_traced(const Spawn *request, int *log);
/** For a job that is being stopped: the tracer waits for what outlives the command, where it would kill it. */
void let_tracees_finish(pid_t tracer);
