/* What a program for GenMC or Dartagnan takes from that tool's header. */
#ifndef FENCEPOST_VERIFIER_H
#define FENCEPOST_VERIFIER_H

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

void __VERIFIER_assume(int holds);
void __VERIFIER_assert(int holds);
bool __VERIFIER_nondet_bool(void);
/* A program that calls this is refused. */
int __VERIFIER_nondet_int(void);

/* These do nothing. */
void __VERIFIER_loop_begin(void);
void __VERIFIER_loop_bound(int turns);
void __VERIFIER_spin_start(void);
void __VERIFIER_spin_end(int leaves);

#ifdef __cplusplus
}
#endif

#endif
