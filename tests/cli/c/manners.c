/* Hosts that expect a library to leave their process as it is. Each scene exits with 0 unless it says otherwise. */
#define _GNU_SOURCE
#include "libguest.h"
#include <alloca.h>
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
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

static int ends_well(void) {
  int status;
  return wait(&status) > 0 && status == 0;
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

static char *page, own_stack[16 << 10];
static volatile int was_on_signal_stack;

static void scribble(int signal) { memset((char *volatile)alloca(2000), 0xff, 2000); }

/* It needs far more than a stack for signals has, and is itself interrupted. */
static void large_handler(int signal, siginfo_t *info, void *context) {
  stack_t stack;
  sigaltstack(NULL, &stack);
  was_on_signal_stack = stack.ss_flags & SS_ONSTACK;
  memset((char *volatile)alloca(1 << 20), 0xff, 1 << 20);
  raise(SIGUSR1);
  sigaddset(&((ucontext_t *)context)->uc_sigmask, SIGUSR2);
  mprotect(info->si_addr, 1, PROT_WRITE);
}

static int64_t touch_page(void) {
  mprotect(page, 1, PROT_NONE);
  *(volatile char *)page = 1;
  return was_on_signal_stack;
}

static void handler_keeps_its_stack(void) {
  page = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = large_handler, .sa_flags = SA_SIGINFO}, NULL);
  sigaction(SIGUSR1, &(struct sigaction){.sa_handler = scribble, .sa_flags = SA_ONSTACK}, NULL);
  on_visit = touch_page;
  assert(guest_call() == 1 && touch_page() == 0 && is_blocked(SIGUSR2) && !is_blocked(SIGTERM));
}

static int64_t overflow(void) { return guest_call(); }

/* It ends with a trap. */
static void own_signal_stack(void) {
  stack_t stack = {.ss_sp = own_stack, .ss_size = sizeof own_stack};
  sigaltstack(&stack, NULL);
  guest_cpus();
  sigaltstack(NULL, &stack);
  assert(stack.ss_sp == own_stack || sysconf(_SC_MINSIGSTKSZ) > 12 << 10);
  on_visit = overflow;
  overflow();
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
    assert(ends_well());
  }
  _exit(0);
}

static void *read_line(void *unused) { guest_read(); return NULL; }

static void *write_file(void *unused) {
  while (guest_write()) {}
  return NULL;
}

/* The file has two names, so it is written in place, by one thread at a time. */
static void forks_beside_files(void) {
  int input[2];
  assert(pipe(input) == 0 && dup2(input[0], 0) == 0 && guest_write() && link("linked", "twin") == 0);
  start(read_line);
  start(write_file);
  for (int round = 0; round < 40; round++) {
    usleep(1000);
    if (fork() == 0) {
      alarm(60);
      dup2(open("/dev/null", O_RDONLY), 0);
      _exit(guest_read() || !guest_write());
    }
    assert(ends_well());
  }
  _exit(0);
}

static void *first_call(void *unused) { guest_cpus(); return NULL; }

static int delay;
static void begin_first_call(void) {
  start(first_call);
  usleep(delay);
}

/* Each round has a process in which another thread starts the library once a fork is under way. */
static void forks_beside_the_first_call(void) {
  for (delay = 0; delay < 500; delay += 10) {
    if (fork() == 0) {
      pthread_atfork(begin_first_call, NULL, NULL);
      if (fork() != 0) _exit(!ends_well());
      alarm(60);
      _exit(guest_cpus() < 1);
    }
    assert(ends_well());
  }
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
      SCENE(trap_beside_locked_stdout), SCENE(forks), SCENE(locked_memory), SCENE(forks_beside_files),
      SCENE(handler_keeps_its_stack), SCENE(own_signal_stack), SCENE(forks_beside_the_first_call),
  };
  for (size_t i = 0; i < sizeof scenes / sizeof *scenes; i++) {
    if (count == 2 && strcmp(words[1], scenes[i].name) == 0) {
      scenes[i].play();
      return 0;
    }
  }
  return 1;
}
