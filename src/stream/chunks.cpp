#include "sosgate/stream/chunks.h"

#include <numeric>
#include <utility>

#include "sosgate/net/tcp.h"

namespace sosgate::stream {

Chunks::Chunks(size_t count) : chunks_(count), free_(count) {
  std::iota(free_.begin(), free_.end(), 0U);
}

std::string_view Chunks::flatten(const Chain& chain, char* room) const {
  size_t size = 0;
  for_each(chain, [&](const Chunk& chunk) { size += chunk.text().copy(room + size, kRoom); });
  return {room, size};
}

Chunks::Chunk& Chunks::link(Chain& chain, uint32_t before) {
  const uint32_t index = free_.back();
  free_.pop_back();
  Chunk& chunk = chunks_[index];
  chunk.next = std::exchange(before == kNil ? chain.first : chunks_[before].next, index);
  chunk.size = 0;
  if (chunk.next == kNil) chain.last = index;
  ++chain.count;
  return chunk;
}

void Chunks::append(Chain& chain, std::string_view bytes) {
  chain.bytes += static_cast<uint32_t>(bytes.size());
  while (!bytes.empty()) {
    const bool has_room = !chain.empty() && chunks_[chain.last].size < kRoom;
    Chunk& chunk = has_room ? chunks_[chain.last] : link(chain, chain.last);
    const size_t copied = bytes.copy(&chunk.bytes[chunk.size], kRoom - chunk.size);
    chunk.size = static_cast<uint16_t>(chunk.size + copied);
    bytes.remove_prefix(copied);
  }
}

void Chunks::insert(Chain& chain, uint32_t sequence, std::string_view segment) {
  for (size_t at = 0; at < segment.size(); at += kRoom)
    insert_one(chain, sequence + static_cast<uint32_t>(at), segment.substr(at, kRoom), at == 0);
}

void Chunks::insert_one(Chain& chain, uint32_t sequence, std::string_view bytes,
                        bool starts_segment) {
  const auto precedes = [&](uint32_t at) {
    return at != kNil && net::distance(sequence, chunks_[at].sequence) >= 0;
  };
  uint32_t before = precedes(chain.last) ? chain.last : kNil;
  for (uint32_t at = before == kNil ? chain.first : kNil; precedes(at); at = chunks_[at].next)
    before = at;
  if (before != kNil && chunks_[before].sequence == sequence &&
      chunks_[before].size >= bytes.size()) {
    return;
  }
  Chunk& chunk = link(chain, before);
  chunk.sequence = sequence;
  chunk.starts_segment = starts_segment;
  chunk.size = static_cast<uint16_t>(bytes.copy(chunk.bytes.data(), kRoom));
  chain.bytes += chunk.size;
}

Chunks::Chain Chunks::split(Chain& chain, uint32_t sequence) {
  Chain rest = std::exchange(chain, {});
  while (!rest.empty() && net::distance(front(rest).sequence, sequence) < 0) {
    if (chain.empty()) chain.first = rest.first;
    chain.last = rest.first;
    ++chain.count;
    chain.bytes += front(rest).size;
    rest.bytes -= front(rest).size;
    rest.first = front(rest).next;
    --rest.count;
  }
  if (!chain.empty()) chunks_[chain.last].next = kNil;
  return rest.empty() ? Chain{} : rest;
}

void Chunks::pop_front(Chain& chain) {
  const Chunk& chunk = chunks_[chain.first];
  free_.push_back(std::exchange(chain.first, chunk.next));
  chain.bytes -= chunk.size;
  if (--chain.count == 0) chain.last = kNil;
}

}  // namespace sosgate::stream
