/* A litmus test, written by Fencepost. It prints a litmus7 log for `fencepost crosscheck --log`.
 *
 *     cc -std=c11 -O2 -pthread test.c -o test && ./test [RUNS]
 */
#define _POSIX_C_SOURCE 200809L
#include <inttypes.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef uint64_t word;

/* THE TEST */

/* One run of the test. Each location has a cache line to itself. */
struct run {
    struct { _Alignas(64) _Atomic word value; } memory[LOCATIONS + 1];
    _Alignas(64) atomic_uint arrived, abandoned;
    _Alignas(64) word registers[THREADS][REGISTERS];
};

/* Addresses are the numbers that the checker uses, so that states compare. */
word location_of(word address) {
    word offset = address - FIRST_ADDRESS;
    return offset % ADDRESS_STEP == 0 && offset / ADDRESS_STEP + 1 <= LOCATIONS ? offset / ADDRESS_STEP : LOCATIONS;
}

_Atomic word *cell(struct run *run, word address) { return &run->memory[location_of(address)].value; }

/* Arithmetic that is defined for all operands, as the checker's is. */
word equal(word a, word b) { return a == b; }
word less(word a, word b) { return (int64_t)a < (int64_t)b; }
word divide(word a, word b) { return b == 0 ? (less(a, 0) ? 1 : ~b) : b + 1 == 0 ? 0 - a : (word)((int64_t)a / (int64_t)b); }
word remain(word a, word b) { return b == 0 ? a : a - divide(a, b) * b; }
word shift_left(word a, word b) { return b > 63 ? 0 : a << b; }
word shift_right(word a, word b) { return less(a, 0) ? ~shift_right(~a, b) : b > 63 ? 0 : a >> b; }

/* There may be more threads than cores. */
void relax(unsigned *spins) {
    if (++*spins % 512 == 0) sched_yield();
}

/* A wait may have missed its value for good. Such a run has no final state. */
int gives_up(struct run *run, unsigned *spins) {
    relax(spins);
    if (*spins < 16384) return 0;
    atomic_store(&run->abandoned, 1);
    return 1;
}

/* THE THREADS */

#define BATCH 1000
static struct run runs[BATCH];
static size_t batch;

static void *work(void *body) {
    for (size_t i = 0; i < batch; i++) {
        unsigned spins = 0;
        atomic_fetch_add(&runs[i].arrived, 1);
        while (atomic_load(&runs[i].arrived) < THREADS) relax(&spins);
        bodies[*(size_t *)body](&runs[i]);
    }
    return NULL;
}

static struct entry { word state[SHOWN + 1]; unsigned long count; int holds; } *histogram;
static size_t entries;
static unsigned long abandoned;

static void *checked(void *pointer) {
    if (!pointer) {
        perror("cannot run the test");
        exit(2);
    }
    return pointer;
}

static void count(struct run *run) {
    struct entry seen = { { 0 }, 0, 0 };
    int verdict = judge(run, seen.state);
    size_t i = 0;
    if (verdict == 0) return;
    seen.holds = verdict == 2;
    while (i < entries && memcmp(histogram[i].state, seen.state, sizeof seen.state) != 0) i++;
    if (i == entries) {
        histogram = checked(realloc(histogram, ++entries * sizeof seen));
        histogram[i] = seen;
    }
    histogram[i].count++;
}

static void run_batch(void) {
    pthread_t threads[THREADS];
    size_t ids[THREADS];
    for (size_t i = 0; i < batch; i++) {
        for (size_t at = 0; at <= LOCATIONS; at++) atomic_store(&runs[i].memory[at].value, initial_memory[at]);
        atomic_store(&runs[i].arrived, 0);
        atomic_store(&runs[i].abandoned, 0);
    }
    for (size_t t = 0; t < THREADS; t++) {
        ids[t] = t;
        checked(pthread_create(&threads[t], NULL, work, &ids[t]) == 0 ? threads : NULL);
    }
    for (size_t t = 0; t < THREADS; t++) pthread_join(threads[t], NULL);
    for (size_t i = 0; i < batch; i++) {
        if (atomic_load(&runs[i].abandoned)) abandoned++;
        else count(&runs[i]);
    }
}

int main(int argc, char **argv) {
    unsigned long left = argc > 1 ? strtoul(argv[1], NULL, 10) : 100000, tally[2] = { 0, 0 };
    for (; left > 0; left -= batch) {
        batch = left < BATCH ? left : BATCH;
        run_batch();
    }
    printf("Test %s Allowed\nHistogram (%zu states)\n", test_name, entries);
    for (size_t i = 0; i < entries; i++) {
        tally[histogram[i].holds] += histogram[i].count;
        printf("%-8lu%c>", histogram[i].count, histogram[i].holds ? '*' : ':');
        for (size_t at = 0; shown_names[at]; at++) {
            word value = histogram[i].state[at];
            const char *pointee = location_names[location_of(value)];
            if (pointee) printf(" %s=%s;", shown_names[at], pointee);
            else printf(" %s=%" PRId64 ";", shown_names[at], (int64_t)value);
        }
        printf("\n");
    }
    printf("%s\n\nWitnesses\nPositive: %lu, Negative: %lu\n", tally[1] ? "Ok" : "No", tally[1], tally[0]);
    printf("Observation %s %s %lu %lu\n", test_name, !tally[1] ? "Never" : tally[0] ? "Sometimes" : "Always", tally[1], tally[0]);
    printf("Abandoned=%lu\nMapping=%s\n\n", abandoned, mapping);
    return 0;
}
