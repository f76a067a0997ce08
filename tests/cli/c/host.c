/* Uses `cells.lolcat` and the example's queue, two libraries in one program. Its argument names a scene. */
#define _GNU_SOURCE
#undef NDEBUG
#include "libcells.h"
#include "libjobs.h"

#include <assert.h>
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static lolcat_Queue_int *jobs;
static sem_t arrived, may_leave;

static pthread_t start(void *(*work)(void *)) {
  pthread_attr_t attributes;
  pthread_t thread;
  pthread_attr_init(&attributes);
  assert(pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN) == 0);
  assert(pthread_create(&thread, &attributes, work, NULL) == 0);
  return thread;
}

double host_mix(int64_t a, double b, bool c, int64_t d, int64_t e, int64_t f, int64_t g, int64_t h, int64_t i,
                bool j, int64_t k, double l, double m, double n, double o, double p, double q, double r,
                double s, bool t) {
  assert(a == INT64_MIN && d == 4 && e == 5 && f == 6 && g == 7 && h == 8 && i == 9 && k == -11);
  assert(l == 12 && m == 13 && n == 14 && o == 15 && p == 16 && q == 17 && r == 18 && s == 19);
  assert(!c && j && !t);
  return b;
}

int64_t host_visit(int64_t depth) {
  jobs_push(jobs, depth);
  int64_t below = depth == 0 ? 0 : visit(depth - 1);
  return below + jobs_pop(jobs, -1);
}

void host_wait(void) {
  sem_post(&arrived);
  sem_wait(&may_leave);
}

static void numbers(void) {
  assert(mix(INT64_MIN, 2.25, true, 4, 5, 6, 7, 8, 9, false, -11, 12, 13, 14, 15, 16, 17, 18, 19, true) == 2.75);
  assert(cell_is_null(NULL));
  assert(in_parallel(1000) == 1998);
  delete(0, 0, 0, 0, 0, 0);
}

static void *hold_many(void *unused) {
  enum { HELD = 700 };
  lolcat_Cell **held = calloc(HELD, sizeof *held);
  for (int round = 0; round < 3; round++) {
    for (int i = 0; i < HELD; i++) {
      lolcat_Cell *inner = cell_new(i, NULL);
      assert(cell_next(inner) == NULL);
      held[i] = cell_new(-i, inner);
      lolcat_release(inner);
    }
    churn(50000);
    for (int i = 0; i < HELD; i++) {
      lolcat_Cell *inner = cell_next(held[i]);
      assert(cell_value(held[i]) == -i && cell_value(inner) == i && !cell_is_null(inner));
      lolcat_release(inner);
      lolcat_release(held[i]);
    }
  }
  free(held);
  return unused;
}

static void handles(void) {
  pthread_t threads[] = {start(hold_many), start(hold_many), start(hold_many)};
  for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
  lolcat_release(NULL);
}

/* The heap is too small for all of these. */
static void release_frees(void) {
  for (int i = 0; i < 400000; i++) lolcat_release(cell_new(i, NULL));
}

static pthread_key_t last_words;

static void push_one(void *unused) { jobs_push(jobs, 1); }

static void *come_and_go(void *unused) {
  pthread_setspecific(last_words, &last_words);
  jobs_push(jobs, churn(101));
  return unused;
}

#ifndef ROUNDS
#define ROUNDS 250
#endif

static void many_threads(void) {
  enum { AT_ONCE = 8 };
  pthread_key_create(&last_words, push_one);
  for (int round = 0; round < ROUNDS; round++) {
    pthread_t threads[AT_ONCE];
    for (int i = 0; i < AT_ONCE; i++) threads[i] = start(come_and_go);
    for (int i = 0; i < AT_ONCE; i++) pthread_join(threads[i], NULL);
  }
  int64_t sum = 0;
  for (int64_t job; (job = jobs_pop(jobs, 0));) sum += job;
  assert(sum == ROUNDS * AT_ONCE * 101);
}

static void *wait_outside(void *unused) {
  churn(10);
  host_wait();
  return unused;
}

static void *wait_inside(void *unused) {
  assert(hold_and_wait(77) == 77);
  return unused;
}

/* The heap is too small unless collections finish while both threads wait. */
static void waiting_threads(void) {
  pthread_t outside = start(wait_outside), inside = start(wait_inside);
  for (int i = 0; i < 2; i++) sem_wait(&arrived);
  churn(400000);
  for (int i = 0; i < 2; i++) sem_post(&may_leave);
  pthread_join(outside, NULL);
  pthread_join(inside, NULL);
}

static void callbacks(void) { assert(visit(200) == 200 * 201); }

static void *go_deep(void *unused) {
  descend(200000);
  return unused;
}

static void small_stack(void) { pthread_join(start(go_deep), NULL); }

static void say_last(void) { say(4); }

static void output(void) {
  atexit(say_last);
  printf("c 1\n");
  say(2);
  printf("c 3\n");
}

static void *go_too_deep(void *unused) {
  descend(-1);
  return unused;
}

static void overflow(void) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);
  pthread_join(start(go_too_deep), NULL);
}

static void null_handle(void) { cell_value(NULL); }

static lolcat_Cell *stale(void) {
  lolcat_Cell *cell = cell_new(1, NULL);
  lolcat_release(cell);
  cell_new(2, NULL);
  return cell;
}

static void released_twice(void) { lolcat_release(stale()); }
static void used_after_release(void) { cell_new(0, stale()); }
static void wrong_type(void) { cell_value((lolcat_Cell *)other_new()); }
static void wrong_library(void) { cell_value((lolcat_Cell *)jobs); }
static void no_handle(void) { lolcat_release(&jobs); }

int main(int count, char **words) {
#define SCENE(name) {#name, name}
  struct { const char *name; void (*play)(void); } scenes[] = {
      SCENE(numbers), SCENE(handles), SCENE(release_frees), SCENE(many_threads), SCENE(waiting_threads),
      SCENE(callbacks), SCENE(small_stack), SCENE(output), SCENE(overflow), SCENE(null_handle),
      SCENE(released_twice), SCENE(used_after_release), SCENE(wrong_type), SCENE(wrong_library), SCENE(no_handle),
  };
  sem_init(&arrived, 0, 0);
  sem_init(&may_leave, 0, 0);
  jobs = jobs_new();
  for (size_t i = 0; i < sizeof scenes / sizeof *scenes; i++) {
    if (count == 2 && strcmp(words[1], scenes[i].name) == 0) {
      printf("%s\n", words[1]);
      scenes[i].play();
      return 0;
    }
  }
  return 1;
}
