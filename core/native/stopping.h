// Signals for whole process trees.
#pragma once
#include "job.h"

/** The job need not be running any more. Job 0 stands for all that are. */
void signal_job(uint32_t id, int signal);
/** Sends `signal` now and SIGKILL later. GONE is the reply, once nothing of the job is left. */
void stop_job(uint32_t id, int signal, int64_t grace_ms);
/** Follows up on the jobs being stopped. Returns when to call it again at the latest, or INT64_MAX. */
int64_t check_stopping_jobs(void);
/** With `spare_daemons`, leaves alone what a finished job put in a session of its own. */
void kill_everything(bool spare_daemons);
