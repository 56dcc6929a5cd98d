// A bounded queue whose senders each claim a slot, and then mark it full.
// With -D BROKEN, the receiver does not acquire that mark.
#include <array>
#include <atomic>
#include <cassert>
#include <thread>
#include <vector>

template <typename T, unsigned Size> class Queue {
    struct Slot {
        std::atomic<bool> is_full{false};
        T item{};
    };

    std::array<Slot, Size> slots;
    std::atomic<unsigned> claimed{0};
    unsigned received = 0;

public:
    void send(T item) {
        Slot &slot = slots[claimed.fetch_add(1, std::memory_order_relaxed)];
        slot.item = item;
        slot.is_full.store(true, std::memory_order_release);
    }

    T receive() {
        Slot &slot = slots[received++];
#ifdef BROKEN
        while (!slot.is_full.load(std::memory_order_relaxed))
#else
        while (!slot.is_full.load(std::memory_order_acquire))
#endif
            std::this_thread::yield();
        return slot.item;
    }
};

int main() {
    Queue<int, 2> queue;
    std::vector<std::thread> senders;
    for (int item : {3, 4})
        senders.emplace_back([&queue, item] { queue.send(item); });
    int first = queue.receive();
    assert(first + queue.receive() == 7);
    for (std::thread &sender : senders)
        sender.join();
}
