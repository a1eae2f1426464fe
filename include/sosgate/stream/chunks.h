#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <vector>

namespace sosgate::stream {

/// A fixed pool of small buffers, for the bytes that must outlast their segment. The caller sees to
/// it that enough are `available`.
class Chunks {
 public:
  static constexpr uint32_t kNil = UINT32_MAX;
  static constexpr size_t kRoom = 500;

  struct Chunk {
    uint32_t next;
    uint32_t sequence;
    uint16_t size;
    bool starts_segment;
    std::array<char, kRoom> bytes;

    std::string_view text() const { return {bytes.data(), size}; }
  };

  struct Chain {
    uint32_t first = kNil;
    uint32_t last = kNil;
    uint32_t count = 0;
    uint32_t bytes = 0;

    bool empty() const { return count == 0; }
  };

  explicit Chunks(size_t count);

  static constexpr size_t needed_for(size_t bytes) { return bytes / kRoom + 1; }
  size_t available() const { return free_.size(); }

  [[gnu::noinline]] void append(Chain& chain, std::string_view bytes);
  /// Keeps the chain in the order of the sequence numbers, and leaves out an exact duplicate.
  [[gnu::noinline]] void insert(Chain& chain, uint32_t sequence, std::string_view segment);
  const Chunk& front(const Chain& chain) const { return chunks_[chain.first]; }
  void pop_front(Chain& chain);
  /// Takes the chunks from `sequence` on.
  Chain split(Chain& chain, uint32_t sequence);
  void clear(Chain& chain) {
    while (!chain.empty()) pop_front(chain);
  }

  /// Into `room`, which must hold it.
  std::string_view flatten(const Chain& chain, char* room) const;

  template <typename Visit>
  void for_each(const Chain& chain, Visit visit) const {
    for (uint32_t at = chain.first; at != kNil; at = chunks_[at].next) visit(chunks_[at]);
  }

 private:
  /// An empty chunk, behind `before` or else at the front.
  Chunk& link(Chain& chain, uint32_t before);
  void insert_one(Chain& chain, uint32_t sequence, std::string_view bytes, bool starts_segment);

  std::vector<Chunk> chunks_;
  std::vector<uint32_t> free_;
};

}  // namespace sosgate::stream
