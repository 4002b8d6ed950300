// Starts one process. A child shares the worker's memory until it executes, so it makes only plain system calls.
#include "spawn.h"
#include "tree.h"
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

/** tcmake's process group, to which the terminal sends Ctrl-C. 0 if it lies outside our PID namespace. */
static pid_t foreground;
static int terminal = -1;

void prepare_to_spawn(void) {
  // Blocked rather than ignored, since one call undoes that in a child.
  sigset_t blocked;
  sigfillset(&blocked);
  const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};
  for (size_t i = 0; i < COUNT(faults); i++) sigdelset(&blocked, faults[i]);
  sigprocmask(SIG_SETMASK, &blocked, NULL);
  for (int number = 1; number < NSIG; number++)
    if (sigismember(&blocked, number) == 1) signal(number, SIG_DFL);
  close_others((int[]){CHANNEL}, 1);
  terminal = open("/dev/tty", O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  // In a group of its own, the worker also survives a SIGKILL for tcmake's whole group, and can clean up after it.
  foreground = getpgrp();
  if (foreground > 0) setpgid(0, 0);
}

/** libc's own functions would try to reach the parent's threads. */
static bool change_user(int64_t uid, int64_t gid) {
  if (uid < 0 && gid < 0) return true;
  if (syscall(SYS_setgroups, 0, NULL) != 0 && errno != EPERM) return false;
  return (gid < 0 || syscall(SYS_setgid, (gid_t)gid) == 0) && (uid < 0 || syscall(SYS_setuid, (uid_t)uid) == 0);
}

Ending enter_child(const Spawn *request, pid_t parent) {
  if (!request->interactive) {
    setpgid(0, 0);
    // A prompt on the terminal would suspend a background group for ever. Without a terminal it fails at once.
    if (terminal >= 0) ioctl(terminal, TIOCNOTTY);
  } else if (foreground > 0) setpgid(0, foreground);
  mark_as_member(request->job);
  for (int fd = 0; fd < 3; fd++) {
    if (request->stdio[fd] != fd && dup2(request->stdio[fd], fd) < 0) return (Ending){BAD_STDIN + fd, errno};
    // Programs expect blocking streams; Node makes its own non-blocking.
    ioctl(fd, FIONBIO, &(int){0});
  }
  if (chdir(request->spec->cwd) != 0) return (Ending){BAD_CWD, errno};
  if (!change_user(request->spec->uid, request->spec->gid)) return (Ending){BAD_USER, errno};
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != parent) _exit(127);
  return (Ending){EXITED, 0};
}

Ending execute(const ProcessSpec *spec) {
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  execve(spec->file, spec->argv, spec->env);
  if (errno == ENOEXEC) {
    // As execvp does for a script without "#!".
    spec->argv[-1] = "/bin/sh";
    spec->argv[0] = spec->file;
    execve("/bin/sh", spec->argv - 1, spec->env);
  }
  return (Ending){BAD_EXEC, errno};
}

static Ending failure;

static __attribute__((noinline)) pid_t start_child(const Spawn *request, pid_t worker) {
  pid_t pid = vfork();
  if (pid != 0) return pid;
  failure = enter_child(request, worker);
  if (failure.type == EXITED) failure = execute(request->spec);
  _exit(127);
}

Process spawn(const Spawn *request) {
  failure = (Ending){EXITED, 0};
  pid_t pid = start_child(request, getpid());
  if (pid < 0) return (Process){.ending = {BAD_EXEC, errno}};
  if (failure.type != EXITED) return (Process){.ending = failure};
  return (Process){.child = pid, .pid = pid};
}
