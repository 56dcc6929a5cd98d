/* What a program for GenMC or Dartagnan takes from that tool's header. */
#ifndef FENCEPOST_VERIFIER_H
#define FENCEPOST_VERIFIER_H

#include <pthread.h>
#include <stdbool.h>

/* The two tools differ in this type. */
#ifndef FENCEPOST_TRUTH
#define FENCEPOST_TRUTH bool
#endif

#ifdef __cplusplus
extern "C" {
#endif

void __VERIFIER_assume(FENCEPOST_TRUTH holds);
void __VERIFIER_assert(int holds);
bool __VERIFIER_nondet_bool(void);
/* A program that calls this is refused. */
int __VERIFIER_nondet_int(void);

/* These do nothing. */
void __VERIFIER_loop_begin(void);
void __VERIFIER_loop_bound(int turns);
void __VERIFIER_spin_start(void);
void __VERIFIER_spin_end(FENCEPOST_TRUTH leaves);

/* These only mark an access, or code that waits. */
#define __VERIFIER_local_write(access) access
#define __VERIFIER_final_write(access) access
#define __VERIFIER_final_CAS(access) access
#define __VERIFIER_helped_CAS(access) access
#define __VERIFIER_helping_CAS(access) access
#define __VERIFIER_speculative_read(access) access
#define __VERIFIER_confirming_read(access) access
#define __VERIFIER_confirming_CAS(access) access
#define __VERIFIER_optional(code) code

typedef pthread_t __VERIFIER_thread_t;

static inline pthread_t __VERIFIER_spawn(void *(*function)(void *), void *argument) {
    pthread_t thread;
    pthread_create(&thread, 0, function, argument);
    return thread;
}

static inline void *__VERIFIER_join(pthread_t thread) {
    void *result;
    pthread_join(thread, &result);
    return result;
}

#define __VERIFIER_spawn_symmetric(function, argument, twin) __VERIFIER_spawn(function, argument)
#define __VERIFIER_join_symmetric(thread) pthread_join(thread, 0)

#ifdef __cplusplus
}
#endif

#endif
