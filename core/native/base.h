// Memory, growing buffers and the clock, for all parts of the worker. Include this first.
#pragma once
#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

typedef struct {
  char *bytes;
  size_t size, capacity;
} Buffer;

/** Says what failed, with errno, and exits. */
_Noreturn void die(const char *what);
/** Zeroed memory. Never NULL. */
void *allocate(size_t count, size_t size);

/** Room for `size` more bytes after the end. The caller adds what it uses to the buffer's size. */
char *reserve(Buffer *buffer, size_t size);
void append(Buffer *buffer, const void *bytes, size_t size);
void drop_front(Buffer *buffer, size_t size);
void release(Buffer *buffer);

/** Appends what one read of at most `limit` bytes gives, and returns what read did. */
ssize_t read_into(Buffer *buffer, int fd, size_t limit);
bool write_all(int fd, const void *bytes, size_t size);
/** Closes it if it is open, and sets it to -1. */
void close_fd(int *fd);
/** Closes every descriptor from 3 up but those in `keep`. */
void close_others(const int *keep, size_t count);

int64_t now_us(void);
