// Traces one command into a file.
#pragma once

/** `argv[0]` is the program's path. Gives the exit status. */
int trace_one(const char *log_path, char **argv);
