// Memory, growing buffers and the clock.
#include "base.h"
#include <dirent.h>
#include <time.h>

_Noreturn void die(const char *what) {
  fprintf(stderr, "tcmake-worker: %s: %s\n", what, strerror(errno));
  _exit(1);
}

void *allocate(size_t count, size_t size) {
  void *memory = calloc(count ? count : 1, size);
  if (!memory) die("calloc");
  return memory;
}

char *reserve(Buffer *buffer, size_t size) {
  if (!buffer->bytes || buffer->capacity - buffer->size < size) {
    buffer->capacity = 2 * buffer->size + size + 1;
    buffer->bytes = realloc(buffer->bytes, buffer->capacity);
    if (!buffer->bytes) die("realloc");
  }
  return buffer->bytes + buffer->size;
}

void append(Buffer *buffer, const void *bytes, size_t size) {
  if (size == 0) return;
  memcpy(reserve(buffer, size), bytes, size);
  buffer->size += size;
}

void drop_front(Buffer *buffer, size_t size) {
  if (size == 0) return;
  buffer->size -= size;
  memmove(buffer->bytes, buffer->bytes + size, buffer->size);
}

void release(Buffer *buffer) {
  free(buffer->bytes);
  *buffer = (Buffer){0};
}

ssize_t read_into(Buffer *buffer, int fd, size_t limit) {
  ssize_t size = read(fd, reserve(buffer, limit), limit);
  if (size > 0) buffer->size += size;
  return size;
}

bool write_all(int fd, const void *bytes, size_t size) {
  for (size_t done = 0; done < size;) {
    ssize_t written = write(fd, (const char *)bytes + done, size - done);
    if (written < 0) return false;
    done += written;
  }
  return true;
}

void close_fd(int *fd) {
  if (*fd >= 0) close(*fd);
  *fd = -1;
}

static void close_unless_kept(int fd, const int *keep, size_t count) {
  for (size_t i = 0; i < count; i++)
    if (keep[i] == fd) return;
  if (fd > 2) close(fd);
}

void close_others(const int *keep, size_t count) {
  DIR *open_fds = opendir("/proc/self/fd");
  if (!open_fds) {
    for (long fd = sysconf(_SC_OPEN_MAX); fd-- > 0;) close_unless_kept(fd, keep, count);
    return;
  }
  for (struct dirent *entry; (entry = readdir(open_fds));)
    if (atoi(entry->d_name) != dirfd(open_fds)) close_unless_kept(atoi(entry->d_name), keep, count);
  closedir(open_fds);
}

int64_t now_us(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * INT64_C(1000000) + now.tv_nsec / 1000;
}
