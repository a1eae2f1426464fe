#include "control/calls/tracker.h"

#include "sosgate/priority/priority_table.h"

namespace sosgate::control {
namespace {

/// How long a message waits for the request that another worker has seen.
constexpr Time kWaitForOpening = std::chrono::seconds(2);

}  // namespace

void CallTracker::take(const CallEvent& event) {
  const Sighting& seen = event.head.sighting;
  const bool is_message =
      event.head.kind == CallEvent::Kind::kOpening || event.head.kind == CallEvent::Kind::kMessage;
  if (is_message) {
    message_.open(event.text);
    if (!message_.is_request() && message_.kind() != sip::MessageKind::kResponse) return;
    // The workers follow an emergency registration as they do a call.
    if (sip::Sequence::parse(message_.headers().first<sip::kCSeq>()).method == "REGISTER") return;
    if (!seen.is_partial) listener_.on_message(seen, event.text);
  }
  Entry* const entry = entry_for(event);
  if (entry == nullptr) return;
  Call& call = entry->call;
  if (is_message) {
    call.on_message(event, message_);
  } else if (event.head.kind == CallEvent::Kind::kRescue) {
    call.on_rescue_due(event);
  } else {
    call.on_attempt(event);
  }
  if (call.is_open()) schedule(seen.call, *entry, call.outlook().certain_at, false);
}

CallTracker::Entry* CallTracker::entry_for(const CallEvent& event) {
  const Sighting& seen = event.head.sighting;
  if (const auto found = calls_.find(seen.call); found != calls_.end()) return &found->second;
  const ExpiringSet::Seconds second = ExpiringSet::second_of(seen.at);
  const bool opens = event.head.kind == CallEvent::Kind::kOpening;
  const uint64_t transaction = opens ? key_of_transaction(message_.headers()) : 0;
  if (forgotten_.left(seen.call ^ transaction, second) != 0) return nullptr;
  // Of those under way, the ones that have their result are due first, and the answered ones last.
  if (calls_.size() >= capacity_ && finish((spare_.empty() ? under_way_ : spare_).begin()->second))
    ++evicted_;
  Entry& entry = calls_[seen.call];
  entry.clock_offset = listener_.clock_offset();
  schedule(seen.call, entry, seen.at + kWaitForOpening, false);
  return &entry;
}

void CallTracker::schedule(uint64_t key, Entry& entry, Time due, bool is_spare) {
  if (due == entry.due && is_spare == entry.is_spare) return;
  agenda_of(entry).erase({entry.due, key});
  entry.due = due;
  entry.is_spare = is_spare;
  agenda_of(entry).emplace(due, key);
}

void CallTracker::advance(Time now) {
  while (!under_way_.empty() && under_way_.begin()->first <= now)
    look_at(under_way_.begin()->second, now);
  while (!spare_.empty() && spare_.begin()->first <= now) forget(spare_.begin()->second);
}

void CallTracker::look_at(uint64_t key, Time now) {
  Entry& entry = calls_.at(key);
  const Call& call = entry.call;
  if (!call.is_open()) return forget(key);
  const CallResult result = call.outlook().result;
  const bool is_up = result == CallResult::kAnswered && now < call.end();
  publish(entry, result, !is_up);
  if (is_up) return schedule(key, entry, call.end(), false);
  if (result == CallResult::kAnswered) return forget(key);
  const std::chrono::seconds wait(call.has_final_response() ? PriorityTable::kTransaction
                                                            : PriorityTable::kRinging);
  schedule(key, entry, call.last_seen() + wait, true);
}

void CallTracker::publish(Entry& entry, CallResult result, bool complete) {
  CallRecord record = entry.call.record(result);
  const Summary summary{result, record.status, record.attempts.size(), complete,
                        record.core_status};
  if (summary == entry.published) return;
  record.start = entry.call.start() + entry.clock_offset;
  record.revision = ++entry.revisions;
  record.complete = complete;
  const std::optional<Summary> earlier = std::exchange(entry.published, summary);
  listener_.on_record(std::move(record), earlier ? earlier->attempts : 0);
}

bool CallTracker::finish(uint64_t key) {
  bool is_cut_short = false;
  if (Entry& entry = calls_.at(key); !entry.is_spare && entry.call.is_open()) {
    const Call::Outlook outlook = entry.call.outlook();
    is_cut_short =
        outlook.is_timeout || (outlook.result == CallResult::kAnswered && !entry.call.is_ended());
    publish(entry, outlook.is_timeout ? CallResult::kUnknown : outlook.result, !is_cut_short);
  }
  forget(key);
  return is_cut_short;
}

void CallTracker::forget(uint64_t key) {
  const auto found = calls_.find(key);
  Entry& entry = found->second;
  if (entry.call.is_open()) {
    const ExpiringSet::Seconds end =
        ExpiringSet::second_of(entry.call.last_seen()) + PriorityTable::kTransaction;
    forgotten_.extend(key, end);
    for (const uint64_t each : entry.call.transaction_keys()) forgotten_.extend(key ^ each, end);
  }
  agenda_of(entry).erase({entry.due, key});
  calls_.erase(found);
}

void CallTracker::close() {
  while (!calls_.empty()) finish((under_way_.empty() ? spare_ : under_way_).begin()->second);
}

void CallTracker::for_each_under_way(
    const std::function<void(const Call&, bool is_answered)>& visit) const {
  for (const auto& [due, key] : under_way_) {
    const Call& call = calls_.at(key).call;
    if (!call.is_open()) continue;
    const Call::Outlook outlook = call.outlook();
    const bool is_answered = outlook.result == CallResult::kAnswered;
    if (is_answered ? !call.is_ended() : outlook.is_timeout) visit(call, is_answered);
  }
}

}  // namespace sosgate::control
