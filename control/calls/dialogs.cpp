#include "control/calls/dialogs.h"

namespace sosgate::control {
namespace {

uint64_t hash_of_tag(std::string_view address) {
  return SipHash<1, 3>({}).add(sip::tag_of(address).value_or("")).finish();
}

}  // namespace

Dialogs::Dialog& Dialogs::of(const sip::Headers& headers) {
  constexpr size_t kMaxDialogs = 8;  // the last stands for all further ones
  // The same from either end.
  const uint64_t key =
      hash_of_tag(headers.first<sip::kFrom>()) + hash_of_tag(headers.first<sip::kTo>());
  const auto found = std::ranges::find(dialogs_, key, &Dialog::key);
  if (found != dialogs_.end()) return *found;
  if (dialogs_.size() < kMaxDialogs) dialogs_.push_back({key});
  return dialogs_.back();
}

void Dialogs::on_bye(const sip::Headers& headers, Bye bye) {
  if (Dialog& dialog = of(headers); bye.at < dialog.bye.at) dialog.bye = bye;
}

Dialogs::Bye Dialogs::bye() const {
  const auto last = std::ranges::max_element(dialogs_, {}, [](const Dialog& each) {
    return std::pair(each.is_answered, each.is_answered ? each.bye.at : -each.bye.at);
  });
  return last != dialogs_.end() ? last->bye : Bye();
}

}  // namespace sosgate::control
