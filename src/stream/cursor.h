#pragma once

#include <optional>

#include "sosgate/stream/streams.h"

namespace sosgate::stream {

/// It unpacks the stream's entry, and packs it again at its own end. `Streams::make_room` has run.
class Streams::StreamCursor {
 public:
  StreamCursor(Streams& streams, Entry& entry, uint64_t key, const Origin& origin, Time now);
  StreamCursor(const StreamCursor&) = delete;
  StreamCursor& operator=(const StreamCursor&) = delete;
  ~StreamCursor();

  [[gnu::noinline]] void on_syn(uint32_t first);
  void on_bytes(uint32_t sequence, std::string_view bytes);
  void on_timeout(bool last);
  void on_resumed(Chunks::Chain early);

  Outcome outcome() const { return outcome_; }
  /// Where the stream is to resume, if its gap is given up.
  std::optional<uint32_t> gives_up() const { return resume_at_; }

 private:
  using Phase = Scanner::Phase;

  // Putting segments in order: cursor.cpp.
  void place(uint32_t sequence, Phase phase);
  [[gnu::noinline]] void start_anew();
  void advance(size_t count);
  void read_from(uint32_t sequence, std::string_view bytes, bool starts_segment, bool lasting);
  [[gnu::noinline]] void read_early();
  bool skip_within_body(uint32_t sequence);
  [[gnu::noinline]] void give_up_gap();
  std::optional<uint32_t> next_start() const;
  [[gnu::noinline]] Work& work();

  // Cutting bytes into messages: cut.cpp. They are `lasting` if they are in the segment in hand.
  void cut(std::string_view bytes, bool starts_segment, bool lasting);
  /// Each returns false if the message turns out to be no SIP.
  bool begin_message(std::string_view part, bool lasting);
  [[gnu::noinline]] bool continue_draft(std::string_view part, bool had_first_line);
  [[gnu::noinline]] void note_interest(Interest interest);
  bool has_draft() const { return work_ != nullptr && !work_->draft.empty(); }
  std::string_view copy_draft();
  [[gnu::noinline]] void hand_over_draft();

  Streams& streams_;
  Entry& entry_;
  uint64_t key_;
  const Origin& origin_;
  Time now_;
  Scanner scanner_;
  Work* work_ = nullptr;
  uint32_t index_ = 0;  // of that
  Outcome outcome_;
  std::optional<uint32_t> resume_at_;
};

}  // namespace sosgate::stream
