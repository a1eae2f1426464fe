#include "sipstack/batched_io.h"

#include <liburing.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>

namespace sosgate::sipstack {
namespace {

/// With the first, the ring too fails a transfer that would wait.
constexpr int kFlags = MSG_DONTWAIT | MSG_NOSIGNAL;

}  // namespace

BatchedIo::BatchedIo(bool try_ring) {
  // Linux has this flag from 5.18 on. By then it does such transfers within the system call.
  if (try_ring) ring_ = open_ring(kMax, kMax, IORING_SETUP_SUBMIT_ALL);
}

void BatchedIo::run(Kind kind, std::span<One> all) {
  const size_t done = ring_ && all.size() > 1 ? run_in_ring(kind, all) : 0;
  for (One& each : all.subspan(done)) {
    const ssize_t size = kind == kRead
                             ? recv(each.socket, each.bytes.data(), each.bytes.size(), kFlags)
                             : send(each.socket, each.bytes.data(), each.bytes.size(), kFlags);
    each.result = size < 0 ? -errno : static_cast<int>(size);
  }
}

/// Returns how many the kernel took. A ring that did not take all is given up, with the rest in it.
size_t BatchedIo::run_in_ring(Kind kind, std::span<One> all) {
  for (One& each : all) {
    io_uring_sqe* const entry = io_uring_get_sqe(ring_.get());
    io_uring_prep_rw(kind == kRead ? IORING_OP_RECV : IORING_OP_SEND, entry, each.socket,
                     each.bytes.data(), static_cast<unsigned>(each.bytes.size()), 0);
    entry->msg_flags = kFlags;
    io_uring_sqe_set_data(entry, &each);
  }
  const auto taken = static_cast<size_t>(std::max(io_uring_submit(ring_.get()), 0));
  for (size_t left = taken; left > 0;) {
    io_uring_cqe* outcome = nullptr;
    if (io_uring_wait_cqe(ring_.get(), &outcome) != 0) continue;  // a signal
    static_cast<One*>(io_uring_cqe_get_data(outcome))->result = outcome->res;
    io_uring_cqe_seen(ring_.get(), outcome);
    --left;
  }
  if (taken < all.size()) ring_.reset();
  return taken;
}

}  // namespace sosgate::sipstack
