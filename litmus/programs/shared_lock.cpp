// A lock for many readers or one writer, in one word. With -D BROKEN, a reader leaves with a
// relaxed update, so the writer may overtake what it reads.
#include <atomic>
#include <cassert>
#include <thread>

class SharedLock {
    static constexpr int writing = -1;
    std::atomic<int> readers{0};

public:
    void lock() {
        int seen = 0;
        while (!readers.compare_exchange_weak(seen, writing, std::memory_order_acquire,
                                              std::memory_order_relaxed))
            seen = 0;
    }

    void unlock() { readers.store(0, std::memory_order_release); }

    void lock_shared() {
        for (;;) {
            int seen = readers.load(std::memory_order_relaxed);
            if (seen != writing &&
                readers.compare_exchange_weak(seen, seen + 1, std::memory_order_acquire,
                                              std::memory_order_relaxed))
                return;
        }
    }

    void unlock_shared() {
#ifdef BROKEN
        readers.fetch_sub(1, std::memory_order_relaxed);
#else
        readers.fetch_sub(1, std::memory_order_release);
#endif
    }
};

int main() {
    SharedLock lock;
    struct {
        int low = 0, high = 0;
    } range;
    std::thread writer([&] {
        lock.lock();
        range.low = 1;
        range.high = 2;
        lock.unlock();
    });
    std::thread reader([&] {
        lock.lock_shared();
        assert(range.low <= range.high);
        lock.unlock_shared();
    });
    writer.join();
    reader.join();
}
