/* A linked queue for many senders and one receiver, after Vyukov. The receiver frees each node
   that it has passed. With -D BROKEN, the store that links a node is relaxed. */
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct letter {
    _Atomic(struct letter *) next;
    int words;
};

static _Atomic(struct letter *) newest;

static struct letter *write_letter(int words) {
    struct letter *letter = malloc(sizeof *letter);
    atomic_init(&letter->next, NULL);
    letter->words = words;
    return letter;
}

static void *sender(void *words) {
    struct letter *letter = write_letter(*(int *)words);
    struct letter *before = atomic_exchange_explicit(&newest, letter, memory_order_acq_rel);
#ifdef BROKEN
    atomic_store_explicit(&before->next, letter, memory_order_relaxed);
#else
    atomic_store_explicit(&before->next, letter, memory_order_release);
#endif
    return NULL;
}

static int receive(struct letter **oldest) {
    struct letter *next;
    do
        next = atomic_load_explicit(&(*oldest)->next, memory_order_acquire);
    while (!next);
    free(*oldest);
    *oldest = next;
    return next->words;
}

int main(void) {
    int words[2] = {3, 4};
    struct letter *oldest = write_letter(0);
    atomic_init(&newest, oldest);
    pthread_t senders[2];
    for (int i = 0; i < 2; i++)
        pthread_create(&senders[i], NULL, sender, &words[i]);
    int first = receive(&oldest);
    assert(first + receive(&oldest) == 7);
    for (int i = 0; i < 2; i++)
        pthread_join(senders[i], NULL);
    free(oldest);
    return 0;
}
