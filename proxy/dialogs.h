#pragma once

#include <array>
#include <map>
#include <string>
#include <vector>

#include "proxy/leg.h"
#include "proxy/sipstack.h"
#include "proxy/subscriptions.h"
#include "sosgate/base/time.h"

namespace sosgate::proxy {

class WatchedCall;

enum Party : uint8_t { kCaller, kCallee };

inline Party other(Party party) { return party == kCaller ? kCallee : kCaller; }

/// A dialog, with what it takes to route its requests and to end it (TS 24.229 §5.11.2, step 10).
struct Dialog {
  struct End {
    Leg leg;
    std::string name;  // its From or To, with the tag
    std::string contact;
    std::vector<std::string> routes;  // from here to it
    uint32_t sequence = 0;            // of its last request

    static End of_caller(const Message& request, const Leg& leg);
    /// `token` marks our own Record-Route; without one, all of them count.
    static End of_callee(const Message& response, const Leg& leg, std::string_view token);

    /// The URI that a request to it goes to first.
    std::string_view next_hop() const;
  };

  /// A request to `party` in the other's name.
  Message request_to(Party party, const std::string& method, uint32_t sequence) const;

  std::string call_id;
  std::array<End, 2> ends;
  std::string emergency_service;  // empty for an ordinary call
  std::string psap;
  Time began{};
  /// It lasts while it has a call or a subscription (RFC 5057 §2).
  bool has_call = true;
  Subscriptions subscriptions;
  bool confirmed = false;
  bool is_ordinary = false;  // as its initial request
  bool session_timer = false;
  std::shared_ptr<WatchedCall> watched;  // while it has its call
};

/// Our Record-Route has this user part.
bool bears_token(std::string_view route, std::string_view token);

/// The dialogs by Call-ID and tags, each until a deadline.
class Dialogs {
 public:
  /// Keyed hashes. A call between two phones passes twice (RFC 3261 §16.3), under two tokens.
  struct Key {
    uint64_t dialog = 0;
    uint64_t token = 0;

    bool operator==(const Key&) const = default;
    bool operator<(const Key& rhs) const {
      return std::pair(dialog, token) < std::pair(rhs.dialog, rhs.token);
    }
  };

  static constexpr size_t kMax = 1'000'000;
  /// A dialog that no BYE or session timer ends is forgotten this long after its last request.
  static constexpr std::chrono::hours kIdleLimit{24};

  /// How long a dialog without a call is kept after a 2xx to its SUBSCRIBE.
  static Time life_of_subscription(const Message& response);

  /// `sender` is the party of the message's From.
  Key key_of(const Message& message, Party sender, std::string_view token) const;
  /// Of that dialog under any token.
  std::vector<Key> passes_of(const Key& key) const;

  Dialog* find(const Key& key);
  Dialog& put(const Key& key, Dialog dialog, Time deadline);
  void set_deadline(const Key& key, Time deadline);
  void erase(const Key& key);
  /// Removes one whose deadline has passed.
  std::optional<Dialog> take_overdue(Time now);

  template <typename Visit>
  void for_each(Visit visit) const {
    for (const auto& [key, entry] : entries_) visit(key, entry.dialog);
  }
  size_t size() const { return entries_.size(); }

 private:
  using Deadlines = std::multimap<Time, Key>;

  struct Entry {
    Dialog dialog;
    Deadlines::iterator deadline;
  };

  const HashKey secret_ = HashKey::random();
  std::map<Key, Entry> entries_;
  Deadlines deadlines_;
};

}  // namespace sosgate::proxy
