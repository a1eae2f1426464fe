#include "control/calls/call.h"

#include "control/calls/opening.h"
#include "sosgate/base/status.h"
#include "sosgate/priority/priority_table.h"

namespace sosgate::control {
namespace {

using namespace std::chrono_literals;
using enum Sighting::Direction;

constexpr sip::Header kReason{"Reason"};

/// What follows at once belongs to a result: an ACK, a retry, or a 200 that crosses a CANCEL.
constexpr Time kSettle = 500ms;
constexpr Time kTimeToMend = 4s;
/// Attempts that start closer together are the branches of a parallel fork.
constexpr Time kAtOnce = 100ms;
/// A caller who hangs up sooner has not waited for the network.
constexpr Time kSlip = 2s;
constexpr Time kTimerB = 32s;
// The workers follow a call no longer.
constexpr Time kLongestRinging = std::chrono::seconds(PriorityTable::kRinging);
constexpr Time kLongestQuiet = std::chrono::seconds(PriorityTable::kCall);

void lower(Time& earliest, Time at) { earliest = std::min(earliest, at); }

CallRecord::Number time_until(Time from, Time to) {
  return to == Call::kNever ? CallRecord::Number() : milliseconds_between(from, to);
}

CallRecord::Number status_if_any(uint32_t status) {
  return status == 0 ? CallRecord::Number() : status;
}

CallResult result_of_refusal(uint32_t status) {
  return status == 380 ? CallResult::kRedirected : CallResult::kRefused;
}

/// A 503 is for overload, which no policy wishes.
Cause cause_of(CallResult result, uint32_t status, uint32_t due) {
  if (!is_turned_away(result)) return Cause::kNone;
  return due != 0 && due != 503 && status == due ? Cause::kPolicy : Cause::kCore;
}

uint64_t hash_of_response(sip::Message& response) {
  const std::string_view tag = sip::tag_of(response.headers().first<sip::kTo>()).value_or("");
  return KeyedHash({1, 2}).add(response.line().status).add(tag).finish();
}

}  // namespace

bool Call::Transaction::is_mendable() const {
  constexpr std::array<uint32_t, 11> kStatuses{401, 407, 413, 415, 416, 420,
                                               421, 422, 424, 488, 494};
  return std::ranges::count(kStatuses, status()) != 0;
}

bool Call::Transaction::hear(uint32_t heard, Time at) {
  if (heard / 10 == 18 || heard / 100 == 2) lower(rang, at);
  if (heard / 100 == 1) {
    provisional = std::max(provisional, heard);
    return false;
  }
  // Behind a proxy that forks, a 2xx may follow a failure (RFC 3261 §16.7).
  const bool succeeds = heard / 100 == 2;
  if (succeeds != (response.status / 100 == 2) ? !succeeds : at >= response.at) return false;
  response = {heard, at};
  return true;
}

std::vector<uint64_t> Call::transaction_keys() const {
  std::vector<uint64_t> keys;
  for (const Transaction& each : setting_up()) keys.push_back(each.key);
  return keys;
}

Call::Transaction& Call::find_or_add(std::vector<Transaction>& all, uint64_t key, uint32_t sequence,
                                     Time at) {
  auto found = std::ranges::find(all, key, &Transaction::key);
  if (found != all.end()) return *found;
  if (all.size() == kMaxTransactions) all.erase(all.begin() + 1);  // the first and the latest stay
  found = std::ranges::find_if(all, [&](const Transaction& each) {
    return std::pair(each.sequence, each.first_seen) > std::pair(sequence, at);
  });
  return *all.insert(found, {.key = key, .sequence = sequence, .first_seen = at});
}

void Call::on_message(const CallEvent& event, sip::Message& message) {
  const Sighting& seen = event.head.sighting;
  const sip::Headers& headers = message.headers();
  const sip::Sequence cseq = sip::Sequence::parse(headers.first<sip::kCSeq>());
  const uint64_t key = key_of_transaction(headers);
  const std::string_view method = message.is_request() ? message.line().method_name : cseq.method;
  ladder_.add(seen, key, sip::trim(message.parts()[0]), method);
  last_seen_ = std::max(last_seen_, seen.at);
  if (seen.direction == kToCaller) last_heard_ = std::max(last_heard_, seen.at);

  if (method == "BYE") return on_bye(event, message);
  if (message.is_request()) {
    if (seen.direction == kFromCaller) on_request(event, message, key, cseq.number);
  } else if (seen.direction == kFromHop) {
    last_from_hop_ = hash_of_response(message);
  } else if (seen.direction == kToCaller && may_set_up(cseq)) {
    on_response(event, message, find_or_add(transactions_, key, cseq.number, seen.at));
  }
}

bool Call::may_set_up(const sip::Sequence& cseq) const {
  if (!is_open()) return cseq.method == "INVITE" || cseq.method == "MESSAGE";
  return cseq.method == facts_.method &&
         !(deciding().is_answered() && cseq.number > deciding().sequence);
}

void Call::on_request(const CallEvent& event, sip::Message& request, uint64_t key,
                      uint32_t sequence) {
  const Sighting& seen = event.head.sighting;
  const std::string_view method = request.line().method_name;
  if (event.head.kind == CallEvent::Kind::kOpening) {
    if (!is_open()) describe_opening(event, request, facts_);
    if (method != facts_.method) return;
    lower(start_, seen.at);
    Transaction& transaction = find_or_add(transactions_, key, sequence, seen.at);
    lower(transaction.sent, seen.at);
    if (event.head.handling.due != 0) transaction.due = event.head.handling.due;
    if (event.role == CallRole::kWorkers && !event.head.handling.is_answered)
      transaction.hop = seen.destination.address.to_string();
  } else if (method == "CANCEL") {
    lower(find_or_add(transactions_, key, sequence, seen.at).cancelled, seen.at);
  } else if (method == "ACK") {
    // That to a failure is part of its transaction (RFC 3261 §17.1.1.3).
    const auto own = std::ranges::find(transactions_, key, &Transaction::key);
    lower(own != transactions_.end() ? own->acknowledged : went_on_, seen.at);
  }
}

/// For the request or its response, since either may be all that is seen.
void Call::on_bye(const CallEvent& event, sip::Message& message) {
  const Sighting& seen = event.head.sighting;
  lower(went_on_, seen.at);
  const bool toward_psap = seen.direction == kFromCaller || seen.direction == kToHop;
  Actor by = toward_psap == message.is_request() ? Actor::kCaller : Actor::kPsap;
  // A proxy sends on only what it has received.
  if (event.role != CallRole::kWorkers && (seen.direction == kToCaller || seen.direction == kToHop))
    by = Actor::kSosgate;
  dialogs_.on_bye(message.headers(), {seen.at, by});
}

void Call::on_response(const CallEvent& event, sip::Message& response, Transaction& transaction) {
  const sip::Headers& headers = response.headers();
  const uint32_t status = response.line().status;
  if (event.head.sighting.is_own && transaction.is_rescue_due) {
    transaction.rescue = {status, std::min(transaction.rescue.at, event.head.sighting.at)};
    return;
  }
  if (status / 100 == 2 && !transaction.is_rescued()) dialogs_.on_answer(headers);
  if (!transaction.hear(status, event.head.sighting.at)) return;
  transaction.is_own = event.role == CallRole::kWorkers
                           ? event.head.sighting.is_own
                           : hash_of_response(response) != last_from_hop_;
  transaction.reason = printable(headers.first<kReason>());
  // The core asks for an emergency registration by rule, and can then carry the call.
  if (status == 380 && !transaction.is_own && !transaction.is_rescue_due &&
      headers.body().find("emergency-registration") != std::string_view::npos)
    transaction.due = status;
}

void Call::on_attempt(const CallEvent& event) {
  const Time at = event.head.sighting.at;
  last_seen_ = std::max(last_seen_, at);
  if (event.head.kind == CallEvent::Kind::kAttempt) {
    Transaction& attempt = find_or_add(attempts_, event.head.attempt, 0, at);
    attempt.sent = at;
    attempt.hop = printable(event.text);
  } else if (const auto attempt =
                 std::ranges::find(attempts_, event.head.attempt, &Transaction::key);
             attempt != attempts_.end()) {
    attempt->hear(event.head.status, at);
  }
}

void Call::on_rescue_due(const CallEvent& event) {
  const CallEvent::Head& head = event.head;
  find_or_add(transactions_, head.transaction, head.sequence, head.sighting.at).is_rescue_due =
      true;
}

/// A request that is not known for an initial one tries again only where the one before has failed.
std::span<const Call::Transaction> Call::setting_up() const {
  const auto first = std::ranges::find_if(
      transactions_, [](const Transaction& each) { return each.sent != kNever; });
  if (first == transactions_.end()) return transactions_;
  const auto last = std::adjacent_find(
      first, transactions_.end(), [](const Transaction& one, const Transaction& next) {
        return one.is_answered() ||
               (next.sent == kNever && next.sequence != one.sequence && !one.is_final());
      });
  return {first, last == transactions_.end() ? last : last + 1};
}

/// The one that was answered, else one that is still proceeding, else the last.
const Call::Transaction& Call::deciding() const {
  const std::span<const Transaction> all = setting_up();
  const auto proceeding = std::ranges::find_if(all, [&](const Transaction& each) {
    return each.sequence == all.back().sequence && each.provisional != 0 && !each.is_final() &&
           each.cancelled == kNever;
  });
  return all.back().is_answered() || proceeding == all.end() ? all.back() : *proceeding;
}

bool Call::has_rung() const {
  return std::ranges::any_of(setting_up(),
                             [](const Transaction& each) { return each.rang != kNever; });
}

/// A caller may also end an early dialog with a BYE (RFC 3261 §15), which the failure then shows.
Time Call::given_up(const Transaction& last) const {
  const Dialogs::Bye bye = dialogs_.bye();
  return std::min(last.cancelled, last.is_final() && bye.by == Actor::kCaller ? bye.at : kNever);
}

Time Call::end() const {
  if (facts_.method != "INVITE") return deciding().ended();
  return is_ended() ? dialogs_.bye().at + kSettle : last_heard_ + kLongestQuiet;
}

Call::Outlook Call::outlook() const {
  using enum CallResult;
  const Transaction& last = deciding();
  if (last.is_answered()) return {kAnswered, last.ended() + kSettle};
  const Time gave_up = given_up(last);
  if (last.is_final() && (gave_up == kNever || (last.ended() < gave_up && last.status() != 487))) {
    return {result_of_refusal(last.status()),
            last.ended() + (last.is_mendable() ? kTimeToMend : kSettle)};
  }
  // The caller has heard a final response that was not seen here.
  const bool is_quick = has_rung() || gave_up - start_ < kSlip;
  const Time went_on =
      std::min(went_on_, gave_up != kNever && is_quick ? kNever : last.acknowledged);
  if (!last.is_final() && went_on != kNever) return {kUnknown, went_on + kSettle};
  if (gave_up != kNever) return {is_quick ? kAbandoned : kSilent, gave_up + kSettle};
  if (has_rung()) return {kUnknown, last_heard_ + kLongestRinging, true};
  // A role of our own keeps an INVITE until Timer C, and is sure to end it with a response.
  const bool is_kept = facts_.role != CallRole::kWorkers && facts_.method == "INVITE";
  return {kSilent, last.first_seen + (is_kept ? kLongestRinging : kTimerB), true};
}

CallResult Call::result_of_attempt(const Transaction& attempt, bool is_among_last,
                                   CallResult of_call) {
  using enum CallResult;
  if (attempt.is_answered()) return kAnswered;
  if (attempt.is_rescued()) return attempt.response.at <= attempt.rescue.at ? kRefused : kSilent;
  if (attempt.is_final() && attempt.status() == 0) return kSilent;
  if (attempt.is_final() && attempt.status() != 487) return result_of_refusal(attempt.status());
  if (is_among_last && (of_call == kUnknown || (attempt.is_final() && of_call == kRefused)))
    return of_call;
  return attempt.rang != kNever || (is_among_last && !is_turned_away(of_call)) ? kAbandoned
                                                                               : kSilent;
}

void Call::write_attempts(CallRecord& record) const {
  const bool is_on_wire = facts_.role == CallRole::kWorkers;
  const std::span<const Transaction> requests = setting_up();
  const std::span<const Transaction> all = is_on_wire ? requests : std::span(attempts_);
  const Transaction& retry = requests.back();
  // A role's own attempts have no sequence number.
  const auto is_before_retry = [&](const Transaction& attempt) {
    return is_on_wire ? attempt.sequence < retry.sequence : attempt.first_seen < retry.first_seen;
  };
  Time first_answer = kNever;
  for (const Transaction& each : all) {
    if (each.hop.empty() || (each.is_mendable() && is_before_retry(each))) continue;
    const CallResult result =
        result_of_attempt(each, all.back().first_seen - each.first_seen < kAtOnce, record.result);
    // A PSAP that has diverted a call to one that took it has not failed.
    const bool has_diverted = facts_.role == CallRole::kEcscf && each.status() / 100 == 3 &&
                              record.result == CallResult::kAnswered;
    record.attempts.push_back(
        {each.hop, result,
         has_diverted ? Cause::kPolicy : cause_of(result, each.status(), each.due),
         status_if_any(each.response.status), milliseconds_between(start_, each.sent),
         time_until(each.sent, each.rang), time_until(each.sent, each.response.at)});
    // The hop that answered first, else the last.
    const Time answer = each.is_answered() ? each.ended() : kNever;
    if (answer <= first_answer) record.hop = each.hop;
    lower(first_answer, answer);
  }
}

void Call::write_rescue(CallRecord& record) const {
  for (const Transaction& each : setting_up()) {
    if (!each.is_rescue_due) continue;
    record.rescue = std::max(record.rescue, each.is_rescued() ? Rescue::kSent : Rescue::kDue);
    record.core_status = status_if_any(std::max(each.response.status, each.provisional));
  }
}

CallRecord Call::record(CallResult result) const {
  const Transaction& last = deciding();
  CallRecord record = facts_;
  record.result = result;
  record.cause = cause_of(result, last.status(), last.due);
  record.status = status_if_any(last.status());
  if (last.is_final())
    record.by = last.is_own || last.is_rescued() ? Actor::kSosgate : Actor::kCore;
  record.reason = last.reason;
  record.ring_ms =
      time_until(start_, std::ranges::min_element(setting_up(), {}, &Transaction::rang)->rang);
  if (last.is_answered()) {
    record.answer_ms = time_until(start_, last.ended());
    record.duration_ms = time_until(last.ended(), dialogs_.bye().at);
  }
  if (last.is_answered() || result == CallResult::kUnknown) record.ended_by = dialogs_.bye().by;
  write_attempts(record);
  write_rescue(record);
  ladder_.write_to(record, start_);
  return record;
}

}  // namespace sosgate::control
