#pragma once

#include <vector>

#include "control/calls/record.h"

namespace sosgate::control {

/// The dialogs of one call, of which a fork or a late answer makes several. The call lasts until
/// each one in which the caller got a 2xx has had its BYE.
class Dialogs {
 public:
  struct Bye {
    Time at = Time::max();  // if there has been none
    Actor by = Actor::kNone;
  };

  void on_answer(const sip::Headers& headers) { of(headers).is_answered = true; }
  void on_bye(const sip::Headers& headers, Bye bye);
  /// The one that has ended the call. With no answer, that is the first.
  Bye bye() const;

 private:
  struct Dialog {
    uint64_t key = 0;
    bool is_answered = false;
    Bye bye;
  };

  Dialog& of(const sip::Headers& headers);

  std::vector<Dialog> dialogs_;
};

}  // namespace sosgate::control
