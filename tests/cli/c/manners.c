/* Hosts that expect a library to leave their process as it is. Each scene exits with 0 unless it says otherwise. */
#define _GNU_SOURCE
#include "libguest.h"
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static int64_t (*on_visit)(void);
int64_t host_visit(void) { return on_visit(); }

static pthread_t start(void *(*work)(void *)) {
  pthread_t thread;
  assert(pthread_create(&thread, NULL, work, NULL) == 0);
  return thread;
}

static int is_blocked(int signal) {
  sigset_t mask;
  pthread_sigmask(SIG_BLOCK, NULL, &mask);
  return sigismember(&mask, signal);
}

static long kilobytes(const char *name) {
  char line[256];
  long figure = -1;
  FILE *status = fopen("/proc/self/status", "r");
  while (fgets(line, sizeof line, status))
    if (strncmp(line, name, strlen(name)) == 0) figure = atol(line + strlen(name));
  fclose(status);
  return figure;
}

static sigjmp_buf recovery;
static void recover(int signal) { siglongjmp(recovery, 1 + is_blocked(SIGSEGV) + 2 * is_blocked(SIGUSR1)); }

/* It recovers once, and then dies of SIGSEGV. */
static void one_shot_handler(void) {
  struct sigaction action = {.sa_handler = recover, .sa_flags = SA_RESETHAND | SA_NODEFER};
  sigaddset(&action.sa_mask, SIGUSR1);
  sigaction(SIGSEGV, &action, NULL);
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  guest_cpus();
  int masks = sigsetjmp(recovery, 1);
  if (masks) printf("%s\n", masks == 3 ? "under its own mask" : "under another mask");
  fflush(stdout);
  static int faults;
  if (faults++ < 2) *(volatile int *)0 = 1;
}

static int64_t blocks_the_hosts_signals(void) { return is_blocked(SIGTERM) && is_blocked(SIGINT) && !is_blocked(SIGSEGV); }

static void signals(void) {
  on_visit = blocks_the_hosts_signals;
  assert(guest_visit() == 2 && !is_blocked(SIGTERM));
}

static int64_t allowed_cpus(void) {
  cpu_set_t set;
  sched_getaffinity(0, sizeof set, &set);
  return CPU_COUNT(&set);
}

static void pinning(void) {
  int64_t all = allowed_cpus();
  cpu_set_t one = {0};
  CPU_SET(sched_getcpu(), &one);
  sched_setaffinity(0, sizeof one, &one);
  on_visit = allowed_cpus;
  assert(guest_visit() == 2 * all && allowed_cpus() == 1);
}

static void *say_two(void *unused) { guest_say(2); return NULL; }

static void locked_stdout(void) {
  flockfile(stdout);
  pthread_t other = start(say_two);
  usleep(100000);
  guest_say_elsewhere(1);
  guest_say(1);
  funlockfile(stdout);
  pthread_join(other, NULL);
}

static void *trap(void *unused) { guest_sum((lolcat_Link *)&on_visit); return NULL; }

/* It ends with a trap, although it never gives up the lock. */
static void trap_beside_locked_stdout(void) {
  flockfile(stdout);
  printf("unflushed\n");
  pthread_join(start(trap), NULL);
}

static void *churn(void *unused) {
  for (;;) {
    guest_churn(6);
    lolcat_release(guest_chain(20000));
  }
  return NULL;
}

/* The heap is small, so a child that cannot collect traps. The forks meet the collector in every phase. */
static void forks(void) {
  lolcat_Link *kept = guest_chain(100000);
  start(churn);
  start(churn);
  for (int round = 0; round < 40; round++) {
    usleep(2000);
    if (fork() == 0) _exit(guest_churn(11) != 999 << 11 || guest_sum(kept) != 4999950000);
    int status;
    assert(wait(&status) > 0 && status == 0);
  }
  _exit(0);
}

static void locked_memory(void) {
  long before = kilobytes("VmSize:");
  int is_locked = mlockall(MCL_FUTURE) == 0;
  assert(guest_sum(guest_chain(10)) == 45);
  assert(kilobytes("VmSize:") - before < 100 << 10);
  assert(!is_locked || kilobytes("VmLck:") < 8 << 10);
}

int main(int count, char **words) {
#define SCENE(name) {#name, name}
  struct { const char *name; void (*play)(void); } scenes[] = {
      SCENE(one_shot_handler), SCENE(signals), SCENE(pinning), SCENE(locked_stdout),
      SCENE(trap_beside_locked_stdout), SCENE(forks), SCENE(locked_memory),
  };
  for (size_t i = 0; i < sizeof scenes / sizeof *scenes; i++) {
    if (count == 2 && strcmp(words[1], scenes[i].name) == 0) {
      scenes[i].play();
      return 0;
    }
  }
  return 1;
}
