#pragma once

#include <optional>
#include <span>
#include <vector>

#include "sosgate/framing/framing.h"
#include "sosgate/priority/eviction_queue.h"
#include "sosgate/stream/chunks.h"
#include "sosgate/stream/scanner.h"
#include "sosgate/stream/settings.h"
#include "sosgate/stream/table.h"

namespace sosgate::stream {

/// How much of a message is wanted, by its first line.
enum class Interest : uint8_t { kNotSip, kStart, kHeaders, kWhole, kUrgent };

/// Reads the messages in one direction of many TCP connections, each once, from segments that pass
/// by in any order. It copies only a segment that comes early, and a message of which more is
/// wanted than one segment has. It is bounded, and allocates nothing once built.
///
/// To resume behind a gap, it forks the stream. What lies before that place goes on waiting as a
/// stream of its own, which a late segment finds by that place.
class Streams {
 public:
  /// Copies of early segments for one stream. With more, its gap is given up.
  static constexpr uint32_t kMaxEarlyChunks = 512;
  /// How many timeouts a stream may wait where nothing is gained by giving up.
  static constexpr uint8_t kMaxTimeouts = 16;

  /// A stream's latest segment. Its views have lapsed where a timeout brings the message.
  struct Origin {
    framing::Contents contents;
    uint64_t serial = 0;  // whatever the caller gave with it
  };

  class Listener {
   public:
    /// `start` has a whole first line.
    virtual Interest peek(const Origin& origin, std::string_view start) = 0;
    /// Room for the next message, of `sip::kMaxMessageSize`.
    virtual std::span<char> room() = 0;
    /// `text` lies in the segment that is being taken, or in the last `room`. It may be only the
    /// start of a message: if no more was wanted, or no more came.
    virtual void on_message(const Origin& origin, std::string_view text) = 0;
    /// Bytes of that stream have been given up, and a message with them perhaps.
    virtual void on_unread(const Origin& /*origin*/) {}

   protected:
    ~Listener() = default;
  };

  struct Outcome {
    Reason reason = Reason::kStream;
    bool maybe_emergency = false;  // a message has begun that may be an emergency
    uint16_t begun = 0;            // how many messages
  };

  Streams(const StreamSettings& settings, Time timeout, Listener& listener,
          CounterSet<Event, kEvents.size()>& events);

  /// Starts to fetch what `take` will read.
  void prefetch(const framing::Contents& segment) const;
  Outcome take(const framing::Contents& segment, uint64_t serial, Time now);
  /// For a segment that passes unread, and so leaves no gap to wait for.
  [[gnu::noinline]] void skip(const framing::Contents& segment, Time now);
  /// Attends to one stream that has waited for too long, if there is one. With `Time::max()`, to
  /// any.
  bool expire_one(Time due, Time now);
  size_t unfinished() const { return work_.size() - free_work_.size(); }

 private:
  /// What a stream has beyond its entry, while bytes of it are kept.
  struct Work {
    Entry* entry = nullptr;
    uint64_t key = 0;  // of the connection
    Origin origin;
    Chunks::Chain draft;  // the message so far
    Chunks::Chain early;  // what lies beyond a gap
    uint32_t length = 0;  // the scanner's
    uint8_t timeouts = 0;
    bool headers_suffice = false;  // of the draft
  };

  /// One stream, while it is being attended to.
  class StreamCursor;

  Entry& entry_for(uint64_t key, Time now);
  void make_room(size_t bytes);
  [[gnu::noinline]] void evict(uint32_t index);
  [[gnu::noinline]] void release(uint32_t index);
  /// Takes a SYN, if `syn`, and `bytes` into one of the connection's streams.
  Outcome read(Entry& entry, uint64_t key, const Origin& origin, bool syn, uint32_t sequence,
               std::string_view bytes, Time now);
  /// Goes on from `place` in a busy stream, and from the next while too much waits.
  [[gnu::noinline]] void resume(Entry& entry, uint64_t key, const Origin& origin,
                                std::optional<uint32_t> place, Time now);
  /// Returns what waits from `place` on.
  Chunks::Chain fork(Entry& entry, uint64_t key, uint32_t place, Time now);

  Listener& listener_;
  CounterSet<Event, kEvents.size()>& events_;
  Table table_;
  Chunks chunks_;
  std::vector<Work> work_;
  std::vector<uint32_t> free_work_;
  EvictionQueue waiting_;
};

}  // namespace sosgate::stream
