/* An array lock, after Anderson (1990): each waiter spins on a slot of its own.
   With -D BROKEN, the store that hands the lock on is relaxed. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

#ifndef THREADS
#define THREADS 2
#endif

static struct {
    atomic_uint arrivals;
    atomic_bool may_enter[THREADS];
} gate = {.may_enter = {true}};

static int balance;

static unsigned enter(void) {
    unsigned slot = atomic_fetch_add_explicit(&gate.arrivals, 1, memory_order_relaxed) % THREADS;
    while (!atomic_load_explicit(&gate.may_enter[slot], memory_order_acquire)) {
    }
    atomic_store_explicit(&gate.may_enter[slot], false, memory_order_relaxed);
    return slot;
}

static void leave(unsigned slot) {
    atomic_bool *next = &gate.may_enter[(slot + 1) % THREADS];
#ifdef BROKEN
    atomic_store_explicit(next, true, memory_order_relaxed);
#else
    atomic_store_explicit(next, true, memory_order_release);
#endif
}

static void *deposit(void *amount) {
    unsigned slot = enter();
    balance += *(int *)amount;
    leave(slot);
    return NULL;
}

int main(void) {
    int amount = 10;
    pthread_t tellers[THREADS];
    for (int i = 0; i < THREADS; i++)
        pthread_create(&tellers[i], NULL, deposit, &amount);
    for (int i = 0; i < THREADS; i++)
        pthread_join(tellers[i], NULL);
    assert(balance == amount * THREADS);
    return 0;
}
