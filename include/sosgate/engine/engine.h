#pragma once

#include <span>
#include <string_view>

#include "sosgate/engine/message_context.h"
#include "sosgate/engine/snapshot.h"
#include "sosgate/overload/ceiling.h"
#include "sosgate/priority/priority_table.h"

namespace sosgate {

/// Decides what becomes of messages from the access side. It keeps nothing of a message, does no
/// I/O and allocates nothing. One thread uses one engine.
class Engine {
 public:
  static constexpr size_t kMaxContexts = Registrations::kMaxLookups;

  struct Parts {
    size_t reader = 0;  // this thread's index in every snapshot
    Registrations* registrations = nullptr;
    Ceiling* ceiling = nullptr;
    PriorityTable* priorities = nullptr;
  };

  explicit Engine(const Parts& parts) : parts_(parts) {}

  /// Gives each of up to `kMaxContexts` its verdict: the one that it would get alone, in this
  /// order.
  [[gnu::noinline]] void decide(const Snapshot& snapshot, std::span<MessageContext> contexts,
                                Time now) const;
  Reason decide(const Snapshot& snapshot, MessageContext& one, Time now) const {
    decide(snapshot, {&one, 1}, now);
    return one.verdict.reason;
  }

  /// Whether a message of which only the start is known may be an emergency, in any network.
  bool looks_urgent(const Snapshot& snapshot, sip::Message& start) const;
  /// The transaction of a request from a socket, if it has a whole one and is for an emergency
  /// number of any network. A decision that follows, which must be by the same snapshot, reads none
  /// of that again.
  const reply::Transaction* preview(const Snapshot& snapshot, MessageContext& one) const;

  /// What a verdict needs of a message.
  enum class Need : uint8_t { kFirstLine, kHeaders, kAll };
  /// For one that is read only, and does not look urgent.
  Need need_of(const Snapshot& snapshot, const sip::Message& start,
               const net::Address& source) const;

  /// Whether a segment from the access side is the SYN of a connection that is to be refused.
  bool refuses(const Snapshot& snapshot, const framing::Contents& segment, Time now) const {
    return (segment.flags & (net::kSyn | net::kAck)) == net::kSyn &&
           snapshot.admission != nullptr && snapshot.admission_rules.drops_syns &&
           !admit_connection(snapshot, segment, now);
  }

  /// The 380 for an emergency call that cannot be carried, whatever the policy said; empty if it
  /// can have none. It takes the place of any other response.
  static std::string_view redirect(const Snapshot& snapshot, MessageContext& call);
  /// The form of that 380.
  static reply::RedirectForm form_of_redirect(const Snapshot& snapshot, MessageContext& call);
  /// Makes an emergency request that was to pass due an answer. False if it can have none.
  static bool overrule(const Snapshot& snapshot, MessageContext& call, Reason reason);

 private:
  /// Why a request's headers are to be read.
  enum class Concern : uint8_t { kNone, kAck, kRegister, kListed, kSuspect, kMetered };

  // By the first line.
  Concern screen(const Snapshot& snapshot, MessageContext& each) const;
  Concern concern_if_unlisted(const Snapshot& snapshot, const net::Address& source) const;
  bool has_ceiling(const Snapshot& snapshot) const {
    return snapshot.ceiling && parts_.ceiling != nullptr;
  }
  bool needs_registration(Concern concern) const {
    return parts_.registrations != nullptr &&
           (concern == Concern::kListed || concern == Concern::kSuspect);
  }

  /// A message whose headers are to be read.
  struct Screened {
    MessageContext* each;
    Concern concern;
  };

  // What the verdict will need, in steps whose waits for memory overlap.
  void gather(const Snapshot& snapshot, std::span<const Screened> screened) const;
  static void hash_transactions(const Snapshot& snapshot, std::span<const Screened> screened);

  // By the headers.
  void judge(const Snapshot& snapshot, MessageContext& each, Concern concern, Time now) const;
  Reason judge_listed(const Snapshot& snapshot, MessageContext& each, Time now) const;
  Reason judge_ordinary(const Snapshot& snapshot, MessageContext& each, Concern concern,
                        Time now) const;
  static Reason judge_ack(const MessageContext& each);
  Reason judge_register(const Snapshot& snapshot, MessageContext& each, Time now) const;
  [[gnu::noinline]] Reason judge_emergency_register(const Snapshot& snapshot, MessageContext& each,
                                                    Time now) const;
  static Reason answer(const Snapshot& snapshot, MessageContext& each, Reason reason);

  // By the load.
  /// Most emergency calls are answered and never meet these, so theirs is done once it is needed.
  static bool is_prefetched(Concern concern) {
    return concern != Concern::kListed && concern != Concern::kAck;
  }
  void prefetch_load(const Snapshot& snapshot, MessageContext& each) const;
  /// `reason` is the verdict so far. Returns that, or why the request is not admitted.
  Reason admit(const Snapshot& snapshot, MessageContext& each, Concern concern, Reason reason,
               Time now) const;
  /// Whether it has a Resource-Priority that is not shed, and is within the flood limits.
  bool has_precedence(const Snapshot& snapshot, MessageContext& each, Time now) const;
  /// Whether it is its sender's own ping, and within the flood limits.
  bool is_exempt_ping(const Snapshot& snapshot, MessageContext& each, Time now) const;
  [[gnu::noinline]] bool is_in_emergency_call(MessageContext& each, Time now) const;
  [[gnu::noinline]] bool is_registered(MessageContext& each, Time now) const;
  Admission::Request::Claim claim_of(const Snapshot& snapshot, MessageContext& each, Reason reason,
                                     Time now) const;
  [[gnu::noinline]] bool admit_connection(const Snapshot& snapshot, const framing::Contents& syn,
                                          Time now) const;

  Parts parts_;
};

}  // namespace sosgate
