/* Pthreads share a LOLCAT queue. In this folder:
 *
 *   lolcat build jobs.lolcat --emit staticlib
 *   cc -I. threads.c libjobs.a -lm -lpthread -ldl -o threads
 *   ./threads
 */
#include "libjobs.h"

#include <inttypes.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>

enum { PAIRS = 4, JOBS_EACH = 20000, NO_JOB = 0 };

static lolcat_Queue_int *jobs;

static void *produce(void *unused) {
  for (int64_t job = 1; job <= JOBS_EACH; job++) jobs_push(jobs, job);
  return unused;
}

static void *consume(void *result) {
  int64_t sum = 0;
  for (int taken = 0; taken < JOBS_EACH; taken++) {
    int64_t job;
    while ((job = jobs_pop(jobs, NO_JOB)) == NO_JOB) sched_yield();
    sum += job;
  }
  *(int64_t *)result = sum;
  return NULL;
}

int main(void) {
  pthread_t producers[PAIRS], consumers[PAIRS];
  int64_t sums[PAIRS], total = 0;

  jobs = jobs_new();
  for (int i = 0; i < PAIRS; i++) {
    if (pthread_create(&producers[i], NULL, produce, NULL) != 0) return 1;
    if (pthread_create(&consumers[i], NULL, consume, &sums[i]) != 0) return 1;
  }
  for (int i = 0; i < PAIRS; i++) {
    pthread_join(producers[i], NULL);
    pthread_join(consumers[i], NULL);
    total += sums[i];
  }
  lolcat_release(jobs);

  printf("%d jobs add up to %" PRId64 "\n", PAIRS * JOBS_EACH, total);
  return 0;
}
