#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "sosgate/base/siphash.h"
#include "sosgate/engine/call_feed.h"

namespace sosgate::control {

enum class CallResult : uint8_t { kAnswered, kRedirected, kRefused, kSilent, kAbandoned, kUnknown };
/// Why a call was redirected, refused or met with silence.
enum class Cause : uint8_t { kNone, kPolicy, kCore };
/// Who has seen a call, in their order from the caller.
enum class CallRole : uint8_t { kWorkers, kProxy, kEcscf };
/// Who has made a response, or ended a call.
enum class Actor : uint8_t { kNone, kCaller, kCore, kPsap, kSosgate };
/// Whether a worker has answered for a core that was silent or refused. It is only due in monitor
/// mode, and in a framing that cannot be answered.
enum class Rescue : uint8_t { kNone, kDue, kSent };
/// Where a caller's number is from, the hardest to forge first.
enum class IdentitySource : uint8_t { kRegistration, kAsserted, kPreferred, kFrom, kNone };

inline constexpr std::array kCallResults{CallResult::kAnswered,  CallResult::kRedirected,
                                         CallResult::kRefused,   CallResult::kSilent,
                                         CallResult::kAbandoned, CallResult::kUnknown};

// As the log spells them, by value. An empty name is null there.
using Names = std::span<const std::string_view>;
Names names_of(CallResult /*any*/);
Names names_of(Cause /*any*/);
Names names_of(CallRole /*any*/);
Names names_of(Actor /*any*/);
Names names_of(Rescue /*any*/);
Names names_of(IdentitySource /*any*/);
Names names_of(Sighting::Direction /*any*/);

template <typename Enum>
std::string_view word_for(Enum value) {
  return names_of(value)[static_cast<size_t>(value)];
}

/// The caller did not get through, and had not given up first.
inline bool is_turned_away(CallResult result) {
  return result == CallResult::kRedirected || result == CallResult::kRefused ||
         result == CallResult::kSilent;
}

/// Calls of one key are one caller's.
struct CallerKey {
  std::string name;    // a number, a user, or `anonymous`
  std::string device;  // empty if the call does not tell
};

/// One line of the call log: what one role knows of one emergency call. Its texts are `printable`,
/// and empty where there is none. Each `fields` lists the members under their names in the log,
/// which are an interface: add, but never rename.
struct CallRecord {
  static constexpr uint32_t kVersion = 1;

  using Number = std::optional<uint32_t>;

  struct Attempt {
    std::string hop;
    CallResult result = CallResult::kUnknown;
    Cause cause = Cause::kNone;
    Number status;
    uint32_t at_ms = 0;  // from the call's start
    Number ring_ms;      // these two from its own
    Number final_ms;

    static void fields(auto& self, auto visit) {
      visit("hop", self.hop);
      visit("result", self.result);
      visit("cause", self.cause);
      visit("status", self.status);
      visit("at_ms", self.at_ms);
      visit("ring_ms", self.ring_ms);
      visit("final_ms", self.final_ms);
    }
  };

  struct Message {
    uint32_t at_ms = 0;
    Sighting::Direction direction = Sighting::Direction::kFromCaller;
    std::string line;
    std::string method;  // by its CSeq
    uint32_t copies = 1;

    static void fields(auto& self, auto visit) {
      visit("at_ms", self.at_ms);
      visit("direction", self.direction);
      visit("line", self.line);
      visit("method", self.method);
      visit("copies", self.copies);
    }
  };

  /// It is the core's fault that the caller did not get through.
  bool has_failed() const { return cause == Cause::kCore; }
  CallerKey caller_key() const;
  /// Puts pseudonyms in place of what tells who called, or leaves it out.
  void mask(const HashKey& key);

  uint32_t version = kVersion;
  std::string id;         // the same on every node
  uint32_t revision = 0;  // a later line of the same call replaces the earlier
  bool complete = false;
  std::string node;
  CallRole role = CallRole::kWorkers;
  uint32_t vias = 0;  // of its request: how far from the caller it was seen
  bool masked = false;
  Time start{};  // since 1970

  std::string call_id, method, dialled, service, plmn, area, cell, access, carried, registration;
  std::string source, from, caller;
  IdentitySource caller_from = IdentitySource::kNone;
  std::string imei;
  bool has_location = false;
  bool test = false;

  CallResult result = CallResult::kUnknown;
  Cause cause = Cause::kNone;
  Number status;
  Actor by = Actor::kNone;
  std::string reason;
  Number ring_ms, answer_ms, duration_ms;
  Actor ended_by = Actor::kNone;
  std::string hop;
  std::vector<Attempt> attempts;
  uint32_t messages_omitted = 0;
  std::vector<Message> messages;
  Rescue rescue = Rescue::kNone;
  Number core_status;  // of the request that was due it: the final response, else the last

  /// The log's first lines of this version lack these.
  static bool is_optional(std::string_view field) {
    return field == "rescue" || field == "core_status";
  }

  static void fields(auto& self, auto visit) {
#define SOSGATE_FIELD(name) visit(#name, self.name)
    SOSGATE_FIELD(version), SOSGATE_FIELD(id), SOSGATE_FIELD(revision), SOSGATE_FIELD(complete);
    SOSGATE_FIELD(node), SOSGATE_FIELD(role), SOSGATE_FIELD(vias), SOSGATE_FIELD(masked);
    SOSGATE_FIELD(start), SOSGATE_FIELD(call_id), SOSGATE_FIELD(method), SOSGATE_FIELD(dialled);
    SOSGATE_FIELD(service), SOSGATE_FIELD(plmn), SOSGATE_FIELD(area), SOSGATE_FIELD(cell);
    SOSGATE_FIELD(access), SOSGATE_FIELD(carried), SOSGATE_FIELD(registration);
    SOSGATE_FIELD(source), SOSGATE_FIELD(from), SOSGATE_FIELD(caller), SOSGATE_FIELD(caller_from);
    SOSGATE_FIELD(imei), SOSGATE_FIELD(has_location), SOSGATE_FIELD(test);
    SOSGATE_FIELD(result), SOSGATE_FIELD(cause), SOSGATE_FIELD(status), SOSGATE_FIELD(by);
    SOSGATE_FIELD(reason), SOSGATE_FIELD(ring_ms), SOSGATE_FIELD(answer_ms);
    SOSGATE_FIELD(duration_ms), SOSGATE_FIELD(ended_by), SOSGATE_FIELD(hop);
    SOSGATE_FIELD(attempts), SOSGATE_FIELD(messages_omitted), SOSGATE_FIELD(messages);
    SOSGATE_FIELD(rescue), SOSGATE_FIELD(core_status);
#undef SOSGATE_FIELD
  }
};

/// What a masked log has for a number or an IMEI. `key` is that of the tags.
std::string pseudonym_of(std::string_view identity, const HashKey& key);

}  // namespace sosgate::control
