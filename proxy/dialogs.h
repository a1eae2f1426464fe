#pragma once

#include <array>
#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "control/routing/routing.h"
#include "proxy/leg.h"
#include "proxy/stack/message.h"
#include "sosgate/base/time.h"

namespace sosgate::proxy {

enum Party : uint8_t { kCaller, kCallee };

inline Party other(Party party) { return party == kCaller ? kCallee : kCaller; }

/// A dialog that an INVITE made, with what it takes to end it (TS 24.229 §5.11.2, step 10).
struct Dialog {
  struct End {
    Leg leg;
    std::string name;  // its From or To, with the tag
    std::string contact;
    std::vector<std::string> routes;  // from here to it
    uint32_t sequence = 0;            // of its last request
  };

  /// With only the caller's end.
  static Dialog opened_by(const Message& request, const Leg& caller);
  Dialog answered_by(const Message& response, const Leg& callee,
                     const control::Listener& own) const;

  /// A request to `party` in the other's name.
  Message request_to(Party party, const std::string& method, uint32_t sequence) const;

  std::string call_id;
  std::array<End, 2> ends;
  std::string emergency_service;  // empty for an ordinary call
  std::string psap;
  bool confirmed = false;
  bool session_timer = false;
  Time began{};
};

/// The dialogs by Call-ID and tags, each until a deadline.
class Dialogs {
 public:
  using Key = std::tuple<std::string, std::string, std::string>;  // Call-ID, caller's tag, callee's

  static constexpr size_t kMost = 1'000'000;
  /// A dialog that no BYE or session timer ends is forgotten this long after its last request.
  static constexpr std::chrono::hours kIdleLimit{24};

  static Key key_of(const Message& message, Party sender);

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
  using Deadlines = std::multimap<Time, const Key*>;

  struct Entry {
    Dialog dialog;
    Deadlines::iterator deadline;
  };

  std::map<Key, Entry> entries_;
  Deadlines deadlines_;
};

}  // namespace sosgate::proxy
