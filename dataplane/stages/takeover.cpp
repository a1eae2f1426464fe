#include "dataplane/stages/takeover.h"

#include <numeric>

#include "sosgate/stream/scanner.h"

namespace sosgate::dataplane {
namespace {

using net::TcpSegment;
using stream::NewConnections;

constexpr size_t kMaxClosingBytes =
    NewConnections::kMaxUnacknowledged + NewConnections::kMaxResponse;
/// For each response: a 503 takes one, and a 380 two.
constexpr size_t kChunksEachResponse = 2;

constexpr std::chrono::milliseconds kTimerTick{100};
/// A phone usually asks again before this. One that is rescued has nothing to ask with.
constexpr std::chrono::milliseconds kFirstRetransmission{400};
constexpr std::chrono::seconds kLongestClosing{NewConnections::kClosing - 1};

/// Behind any ACK, which has no body. The request that was answered may start at `withheld`.
bool starts_further_request(const TcpSegment& segment, uint32_t withheld) {
  std::string_view data = segment.data;
  if (data.starts_with("ACK ")) {
    data = sip::after(data, data.find("\r\n\r\n"));
  } else if (segment.sequence == withheld) {
    return false;
  }
  data = sip::trim_left(data);
  return data.find('\n') != std::string_view::npos && stream::starts_like_message(data);
}

}  // namespace

Takeover::Takeover(size_t capacity, Responder& responder, Send& send, WorkerCounters& counters)
    : responder_(responder),
      send_(send),
      counters_(counters),
      chunks_(capacity * kChunksEachResponse + stream::Chunks::needed_for(kMaxClosingBytes)),
      closings_(capacity),
      free_(capacity),
      waiting_(static_cast<uint32_t>(capacity), kTimerTick),
      scratch_(kMaxClosingBytes) {
  std::iota(free_.begin(), free_.end(), 0U);
}

Takeover::Connection Takeover::connection_of(const framing::Contents& arrival, TcpSegment segment,
                                             const Taken& taken) {
  segment.sequence = segment.end();
  segment.data = {};
  return {arrival.flow, net::Way(arrival.packet), segment, taken};
}

bool Takeover::answer(const PollContext& poll, const MessageContext& request, Priority priority) {
  const framing::Contents& arrival = *request.arrival;
  const TcpSegment segment = TcpSegment::parse(arrival.packet.payload);
  const std::string_view response = request.verdict.response;
  while (free_.empty() || chunks_.available() < stream::Chunks::needed_for(kMaxClosingBytes))
    give_up(waiting_.oldest_of_largest_class());
  const uint32_t index = free_.back();
  const std::optional<Taken> taken = poll.snapshot.new_connections->take(
      arrival.flow, segment, response.size(), index, poll.second);
  if (!taken) return false;

  free_.pop_back();
  waiting_.enter(index, arrival.packet.source, poll.now);
  waiting_.renew(index, poll.now, request.verdict.urgent);
  Closing& closing = closings_[index] = {connection_of(arrival, segment, *taken)};
  closing.priority = priority;
  closing.withheld = segment.sequence;
  closing.next = segment.acknowledged;
  closing.began = poll.now;
  closing.due = poll.now + kFirstRetransmission;
  // The server can no longer retransmit the keep-alives that the phone has yet to acknowledge.
  for (size_t left = taken->end - 1 - segment.acknowledged - response.size(); left != 0; --left)
    chunks_.append(closing.bytes, left % 2 == 0 ? "\r" : "\n");
  chunks_.append(closing.bytes, response);

  reset_server(closing, taken->reset_at);
  send_response(closing, closing.next);
  counters_.events.of(Event::kConnectionAnswered).add();
  return true;
}

bool Takeover::absorb(const PollContext& poll, Side from, const framing::Contents& arrival) {
  const std::optional<Taken> taken =
      poll.snapshot.new_connections->find_taken(arrival.flow, poll.second);
  if (!taken) return false;
  const TcpSegment segment = TcpSegment::parse(arrival.packet.payload);
  Connection connection = connection_of(arrival, segment, *taken);
  if (from == kAccess) {
    if (!segment.has(net::kSyn)) on_phone(poll, connection, segment);
  } else if (!segment.has(net::kRst)) {
    // It has missed the reset, or tells the number that it wants.
    connection.way = connection.way.reversed();
    std::swap(connection.latest.source_port, connection.latest.destination_port);
    reset_server(connection, segment.acknowledged);
  }
  return true;
}

void Takeover::on_phone(const PollContext& poll, const Connection& connection,
                        const TcpSegment& segment) {
  const Taken& taken = connection.taken;
  const bool is_kept = taken.handle < closings_.size() && !closings_[taken.handle].bytes.empty() &&
                       closings_[taken.handle].flow == connection.flow &&
                       closings_[taken.handle].taken.end == taken.end;
  const bool is_over = segment.has(net::kRst) || segment.acknowledged == taken.end;
  // Nothing confirms a reset, so it is repeated. Once it has the phone's number, which is never too
  // low: the server then takes it, or tells the right one (RFC 5961 §3.2).
  reset_server(connection, is_kept && is_over ? segment.sequence : taken.reset_at);
  if (is_over) {
    if (starts_further_request(segment, taken.reset_at))
      counters_.events.of(Event::kRequestAfterClose).add();
    const bool is_owed =
        segment.length() != 0 || (is_kept && closings_[taken.handle].withheld != segment.sequence);
    if (is_owed && !segment.has(net::kRst))
      send_to_phone(connection, taken.end, segment.end(), net::kAck);
    if (is_kept) release(taken.handle);
    if (segment.has(net::kRst) || segment.has(net::kFin))
      poll.snapshot.new_connections->finish(connection.flow, poll.second);
    return;
  }
  if (!is_kept) {
    if (segment.length() != 0) send_to_phone(connection, segment.acknowledged, 0, net::kRst);
    return;
  }
  Closing& closing = closings_[taken.handle];
  const TcpSegment before = std::exchange(closing.latest, connection.latest);
  closing.latest.sequence = net::later_of(before.sequence, segment.end());
  closing.latest.acknowledged = net::later_of(before.acknowledged, segment.acknowledged);
  // A bare acknowledgment may be of a flight that is still arriving.
  send_response(closing, segment.length() != 0
                             ? closing.latest.acknowledged
                             : net::later_of(closing.next, closing.latest.acknowledged));
}

void Takeover::send_response(Closing& closing, uint32_t from) {
  const size_t size = chunks_.flatten(closing.bytes, scratch_.data()).size();
  const TcpSegment& latest = closing.latest;
  const uint32_t first = closing.taken.end - 1 - static_cast<uint32_t>(size);
  const size_t window_end = std::min<size_t>(
      size, latest.acknowledged - first + (size_t{latest.window} << closing.taken.window_scale));
  const size_t mss = closing.taken.mss - (latest.timestamps ? net::kTimestampsSize : 0);
  for (size_t at = from - first; at < window_end || at == size;) {
    const std::string_view data(scratch_.data() + at, std::min(mss, std::max(window_end, at) - at));
    const bool is_last = at + data.size() == size;
    const uint32_t sequence = first + static_cast<uint32_t>(at);
    if (is_last && sequence == latest.acknowledged) closing.withheld = latest.sequence;
    send_to_phone(closing, sequence, closing.withheld,
                  is_last ? net::kAck | net::kPsh | net::kFin : net::kAck, data);
    at += data.size() + (is_last ? 1 : 0);
    closing.next = net::later_of(closing.next, first + static_cast<uint32_t>(at));
  }
}

void Takeover::send_to_phone(const Connection& connection, uint32_t sequence, uint32_t acknowledged,
                             uint8_t flags, std::string_view data) {
  const TcpSegment& latest = connection.latest;
  TcpSegment segment{.source_port = latest.destination_port,
                     .destination_port = latest.source_port,
                     .sequence = sequence,
                     .acknowledged = acknowledged,
                     .flags = flags,
                     .window = UINT16_MAX,
                     .data = data};
  // The phone drops a segment that seems older than one that it has (RFC 7323 §5.3).
  if (const auto& heard = latest.timestamps)
    segment.timestamps = {net::later_of(connection.taken.clock, heard->echo), heard->value};
  responder_.send(connection.way.reversed(), segment, connection.priority, send_.to(kAccess));
}

void Takeover::reset_server(const Connection& connection, uint32_t sequence) {
  responder_.send(connection.way,
                  {.source_port = connection.latest.source_port,
                   .destination_port = connection.latest.destination_port,
                   .sequence = sequence,
                   .flags = net::kRst},
                  Priority::kSyn, send_.to(kCore));
}

size_t Takeover::retransmit(Time now) {
  size_t count = 0;
  for (uint32_t index = 0;
       count < Burst::kCapacity && (index = waiting_.overdue(now)) != EvictionQueue::kNil;
       ++count) {
    Closing& closing = closings_[index];
    waiting_.renew(index, now);
    if (now - closing.began >= kLongestClosing) {
      give_up(index);
    } else if (now >= closing.due) {
      closing.due = now + (now - closing.began);
      send_response(closing, closing.latest.acknowledged);
    }
  }
  return count;
}

void Takeover::give_up(uint32_t index) {
  counters_.events.of(Event::kAnswerUnconfirmed).add();
  release(index);
}

void Takeover::release(uint32_t index) {
  chunks_.clear(closings_[index].bytes);
  waiting_.leave(index);
  free_.push_back(index);
}

}  // namespace sosgate::dataplane
