// Makes file calls directly, as no one C library would. The first argument picks a group.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static void *read_in_thread(void *name) {
  open(name, O_RDONLY);
  return NULL;
}

static void *execute_in_thread(void *folder) {
  syscall(SYS_execveat, *(int *)folder, "script", (char *[]){"script", NULL}, NULL, 0);
  return NULL;
}

static void run_thread(void *(*work)(void *), void *argument) {
  pthread_t thread;
  pthread_create(&thread, NULL, work, argument);
  pthread_join(thread, NULL);
}

static void look(int folder) {
  char buffer[4096];
  syscall(437, folder, "a", (uint64_t[]){O_RDONLY, 0, 0}, 24);
  syscall(SYS_statx, folder, "b", 0, 0, buffer);
  syscall(439, folder, "absent", R_OK, 0);
  fstatat(folder, "c", (struct stat *)buffer, AT_EMPTY_PATH);
  fstatat(folder, "dangling", (struct stat *)buffer, AT_SYMLINK_NOFOLLOW);
  openat(folder, "dangling", O_RDONLY);
  syscall(SYS_getdents64, folder, buffer, sizeof buffer);
  sprintf(buffer, "/proc/self/fd/%d/b", folder);
  open(buffer, O_RDONLY);
  run_thread(read_in_thread, "/proc/self/cwd/in-thread");

  char *page = mmap(NULL, 2 << 16, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), *end = page + (1 << 16);
  munmap(end, 1 << 16);
  open(strcpy(end - sizeof "at-the-edge", "at-the-edge"), O_RDONLY);
  open(end, O_RDONLY);
  open("", O_RDONLY);
}

static void read_by_detours(int folder) {
  char name[64];
  sprintf(name, "/proc/%d/cwd/by-pid", getpid());
  open(name, O_RDONLY);
  sprintf(name, "/proc/self/task/%d/fd/%d/a", getpid(), folder);
  open(name, O_RDONLY);
  sprintf(name, "self/fd/%d/b", folder);
  openat(open("/proc", O_PATH), name, O_RDONLY);
  sprintf(name, "//dev/./fd//%d/../d/c", folder);
  open(name, O_RDONLY);
  // With RESOLVE_IN_ROOT.
  syscall(437, folder, "/script", (uint64_t[]){O_RDONLY, 0, 0x10}, 24);
}

static void change(int folder) {
  openat(folder, "a", O_RDWR);
  openat(folder, "b", O_RDWR | O_TRUNC);
  openat(folder, "c", O_RDWR | O_CREAT | O_EXCL, 0666);
  openat(folder, "c", O_RDONLY | O_CREAT, 0666);
  openat(folder, "absent", O_RDWR);
  futimens(openat(folder, "new", O_RDWR | O_CREAT, 0666), NULL);
  syscall(437, folder, "how", (uint64_t[]){O_WRONLY | O_CREAT, 0666, 0}, 24);
  syscall(SYS_renameat2, folder, "a", folder, "b", RENAME_EXCHANGE);
  symlinkat("anywhere", folder, "symlink");
  linkat(folder, "script", AT_FDCWD, "link", 0);
  mkdirat(folder, "made", 0777);
  unlinkat(folder, "made", AT_REMOVEDIR);
  char name[32];
  sprintf(name, "/proc/self/fd/%d", open(".", O_TMPFILE | O_WRONLY, 0666));
  linkat(AT_FDCWD, name, folder, "was-nameless", AT_SYMLINK_FOLLOW);

  openat(folder, "no/file", O_WRONLY | O_CREAT, 0666);
  mkdirat(folder, "c", 0777);
  unlinkat(folder, "absent", 0);
  renameat(folder, "absent", folder, "other");
}

int main(int count, char **arguments) {
  const char *group = arguments[count - 1];
  int folder = open("d", O_RDONLY | O_DIRECTORY);
  if (strcmp(group, "look") == 0) look(folder);
  if (strcmp(group, "detours") == 0) read_by_detours(folder);
  if (strcmp(group, "change") == 0) change(folder);
  if (strcmp(group, "execute") == 0) run_thread(execute_in_thread, (int[]){dup(folder)});
  if (strcmp(group, "io_uring") == 0) return syscall(425, 1, (char[256]){0}) < 0 && errno == ENOSYS ? 0 : 1;
  if (strcmp(group, "x32") == 0) syscall(0x40000000 | SYS_getpid);
  if (strcmp(group, "chroot") == 0) return chroot(".");
  return 0;
}
