// From a tracee's arguments to absolute paths. Symlinks keep their spelling, so that pointing one elsewhere shows as
// a change; only ".." forces one to be resolved, and then the link itself is logged as looked at.
#include "trace.h"
#include <sys/stat.h>
#include <sys/uio.h>

enum { SMALLEST_PAGE = 4096, USUAL_LENGTH = 256, MAX_LINKS = 40 };

bool read_memory(pid_t tid, uint64_t address, void *to, size_t size) {
  struct iovec local = {to, size}, remote = {(void *)(uintptr_t)address, size};
  ssize_t copied = process_vm_readv(tid, &local, 1, &remote, 1, 0);
  // A bad address fails the tracee's call too.
  if (copied < 0 && errno != EFAULT && errno != ESRCH) log_gap("a process does not let its memory be read");
  return copied == (ssize_t)size;
}

/** Never reads across the end of a page, since the next may not be mapped. */
bool read_name(pid_t tid, uint64_t address, char name[PATH_MAX]) {
  *name = 0;
  if (!address) return true;
  for (size_t done = 0; done < PATH_MAX;) {
    size_t size = SMALLEST_PAGE - (address + done) % SMALLEST_PAGE;
    if (size > USUAL_LENGTH) size = USUAL_LENGTH;
    if (size > PATH_MAX - done) size = PATH_MAX - done;
    if (!read_memory(tid, address + done, name + done, size)) return false;
    if (memchr(name + done, 0, size)) return true;
    done += size;
  }
  return false;
}

static bool descriptor_path(pid_t tid, int fd, Path *path) {
  static const char deleted[] = " (deleted)";
  char link[48];
  if (fd == AT_FDCWD) sprintf(link, "/proc/%d/cwd", tid);
  else sprintf(link, "/proc/%d/fd/%d", tid, fd);
  ssize_t length = readlink(link, path->text, PATH_MAX);
  if (length < 0 && errno != ENOENT && errno != ESRCH) log_gap("the folder that a process works in cannot be named");
  if (length <= 0 || path->text[0] != '/') return false;
  path->text[length] = 0;
  struct stat status;
  bool suspect = length >= (ssize_t)sizeof deleted && strcmp(path->text + length - strlen(deleted), deleted) == 0;
  return !suspect || lstat(path->text, &status) == 0;
}

static const char *after(const char *name, const char *prefix) {
  return strncmp(name, prefix, strlen(prefix)) == 0 ? name + strlen(prefix) : NULL;
}

/** Turns a path through /proc/self or /dev/fd into a descriptor and what follows it. Others stay as they are. */
static const char *skip_magic_link(const char *name, int *folder) {
  const char *rest = after(name, "/proc/self/"), *number = after(name, "/dev/fd/");
  if (!rest) rest = after(name, "/proc/thread-self/");
  if (rest && after(rest, "root/")) return rest + strlen("root");
  if (rest && after(rest, "cwd/")) {
    *folder = AT_FDCWD;
    rest += strlen("cwd");
    return rest + strspn(rest, "/");
  }
  if (rest) number = after(rest, "fd/");
  if (!number || *number < '0' || *number > '9') return name;
  char *end;
  int fd = strtol(number, &end, 10);
  if (*end && *end != '/') return name;
  *folder = fd;
  return end + strspn(end, "/");
}

/** The root is "" while a path is being built. */
static void drop_last(Path *path) {
  char *slash = strrchr(path->text, '/');
  if (slash) *slash = 0;
}

static bool walk(Path *path, const char *name, int *links_left);

/** Takes the step "..". If the kernel could not, returns false and leaves the path at what stopped it. */
static bool go_up(Path *path, int *links_left) {
  struct stat status;
  while (*path->text) {
    if (lstat(path->text, &status) != 0) return false;
    if (S_ISDIR(status.st_mode)) break;
    char target[PATH_MAX + 1];
    ssize_t length = readlink(path->text, target, PATH_MAX);
    if (length <= 0 || (*links_left)-- <= 0) return false;
    target[length] = 0;
    log_record(QUERY, true, path->text, "");
    if (*target == '/') *path->text = 0;
    drop_last(path);
    if (!walk(path, target, links_left)) return false;
  }
  drop_last(path);
  return true;
}

static bool walk(Path *path, const char *name, int *links_left) {
  for (size_t size; *(name += strspn(name, "/")); name += size) {
    size = strcspn(name, "/");
    if (size == 1 && *name == '.') continue;
    if (size == 2 && after(name, "..")) {
      if (!go_up(path, links_left)) return false;
      continue;
    }
    size_t length = strlen(path->text);
    if (length + size + 2 > sizeof path->text) return false;
    path->text[length++] = '/';
    memcpy(path->text + length, name, size);
    path->text[length + size] = 0;
  }
  return true;
}

bool absolute_path(pid_t tid, int folder, const char *name, Path *path) {
  name = skip_magic_link(name, &folder);
  *path->text = 0;
  if (*name != '/' && !descriptor_path(tid, folder, path)) return false;
  if (strcmp(path->text, "/") == 0) *path->text = 0;
  walk(path, name, &(int){MAX_LINKS});
  if (!*path->text) strcpy(path->text, "/");
  if (strlen(path->text) >= PATH_MAX) log_gap("a path is too long");
  return true;
}
