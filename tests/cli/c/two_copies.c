/* Loads one library twice, under two names, and passes a handle of the first copy to the second. */
#include <assert.h>
#include <dlfcn.h>
#include <stdint.h>

int64_t host_visit(void) { return 0; }

int main(void) {
  void *copies[] = {dlopen("./first.so", RTLD_NOW), dlopen("./second.so", RTLD_NOW)}, *lists[2];
  int64_t (*sums[2])(void *);
  for (int i = 0; i < 2; i++) {
    lists[i] = ((void *(*)(int64_t))dlsym(copies[i], "guest_chain"))(10 + i);
    sums[i] = dlsym(copies[i], "guest_sum");
  }
  assert(sums[0](lists[0]) == 45 && sums[1](lists[1]) == 55);
  return sums[1](lists[0]);
}
