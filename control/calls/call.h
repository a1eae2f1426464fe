#pragma once

#include "control/calls/dialogs.h"
#include "control/calls/event.h"
#include "control/calls/ladder.h"

namespace sosgate::control {

/// What one role has seen of one call. It keeps facts and their times, and the result is a function
/// of those: so events may come twice or in any order, as they do from several workers.
class Call {
 public:
  static constexpr Time kNever = Time::max();
  static constexpr size_t kMaxTransactions = 16;

  /// The result that the call has at `certain_at`, if nothing else is seen until then.
  struct Outlook {
    CallResult result;
    Time certain_at;
    bool is_timeout = false;  // before that time, nothing speaks for it
  };

  /// For an opening or a message, which `message` has open.
  void on_message(const CallEvent& event, sip::Message& message);
  /// For a proxy's attempt, or a response to it.
  void on_attempt(const CallEvent& event);
  void on_rescue_due(const CallEvent& event);

  /// Those of its initial requests.
  std::vector<uint64_t> transaction_keys() const;

  /// Its first request has been seen. Nothing below may be asked before.
  bool is_open() const { return start_ != kNever; }
  const CallRecord& facts() const { return facts_; }
  Time start() const { return start_; }
  Time last_seen() const { return last_seen_; }
  bool has_rung() const;
  bool has_final_response() const { return deciding().is_final(); }
  /// Nothing follows its answer, or its BYE has been seen.
  bool is_ended() const { return facts_.method != "INVITE" || dialogs_.bye().at != kNever; }
  /// When it is over, if it is answered and nothing else is seen.
  Time end() const;
  Outlook outlook() const;
  /// But for `start`, `revision` and `complete`.
  CallRecord record(CallResult result) const;

 private:
  struct Final {
    uint32_t status = 0;  // 0 in an attempt that ended with no response
    Time at = kNever;
  };

  /// An INVITE or a MESSAGE of the caller's, or a proxy's attempt to deliver one.
  struct Transaction {
    uint64_t key = 0;
    uint32_t sequence = 0;
    std::string hop;  // if it went on
    Time first_seen = kNever;
    Time sent = kNever;  // unless it is no initial request, or was not seen
    Time rang = kNever;
    Time cancelled = kNever;
    Time acknowledged = kNever;
    Final response;
    Final rescue;              // what the caller got in its place, or before it
    uint32_t provisional = 0;  // the highest
    uint32_t due = 0;          // the status that the policy asks for
    bool is_own = false;       // its final response was made here
    bool is_rescue_due = false;
    std::string reason;

    /// No late answer undoes that: even an ACK to one may only be there to end it with a BYE.
    bool is_rescued() const { return rescue.at != kNever; }
    // As the caller has them.
    uint32_t status() const { return (is_rescued() ? rescue : response).status; }
    Time ended() const { return (is_rescued() ? rescue : response).at; }
    bool is_final() const { return ended() != kNever; }
    bool is_answered() const { return status() / 100 == 2; }
    /// Its refusal tells the caller what to mend for another try (RFC 3261 §8.1.3.5).
    bool is_mendable() const;
    /// True if that is now its final response.
    bool hear(uint32_t heard, Time at);
  };

  static Transaction& find_or_add(std::vector<Transaction>& all, uint64_t key, uint32_t sequence,
                                  Time at);
  void on_request(const CallEvent& event, sip::Message& request, uint64_t key, uint32_t sequence);
  void on_bye(const CallEvent& event, sip::Message& message);
  void on_response(const CallEvent& event, sip::Message& response, Transaction& transaction);
  /// False for a transaction of another method, and for a re-INVITE once the answer is known.
  bool may_set_up(const sip::Sequence& cseq) const;

  /// Those that try to set the call up, and no re-INVITE.
  std::span<const Transaction> setting_up() const;
  const Transaction& deciding() const;
  Time given_up(const Transaction& last) const;
  static CallResult result_of_attempt(const Transaction& attempt, bool is_among_last,
                                      CallResult of_call);
  void write_attempts(CallRecord& record) const;
  void write_rescue(CallRecord& record) const;

  CallRecord facts_;
  std::vector<Transaction> transactions_;  // by CSeq, then by time
  std::vector<Transaction> attempts_;      // a proxy's
  Dialogs dialogs_;
  Ladder ladder_;
  Time start_ = kNever;
  Time last_seen_{};
  Time last_heard_{};           // by the caller
  Time went_on_ = kNever;       // as only an answered call does: by an ACK of its own, or a BYE
  uint64_t last_from_hop_ = 0;  // a hash of the response, which tells one that is passed up
};

}  // namespace sosgate::control
