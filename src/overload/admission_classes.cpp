#include "sosgate/overload/admission_classes.h"

namespace sosgate {
namespace {

/// What a phone asks for (TS 24.229 §5.1.1.2.1). To keep a class for too long does little harm.
constexpr std::chrono::seconds kLongestRegistration{600'000};

/// It asks for the same request again, amended.
bool is_challenge(uint32_t status) {
  return status == 401 || status == 407 || status == 421 || status == 423 || status == 494;
}

}  // namespace

AdmissionClass AdmissionClasses::of_request(const Keys& keys, bool registers, Time now) const {
  const ExpiringSet::Seconds second = ExpiringSet::second_of(now);
  if (challenges_.left(keys.call, second) != 0) return AdmissionClass::kChallenged;
  return registers && registered_.left(keys.call, second) != 0 ? AdmissionClass::kRefresh
                                                               : AdmissionClass::kNew;
}

bool AdmissionClasses::knows(uint64_t host, Time now) const {
  const ExpiringSet::Seconds second = ExpiringSet::second_of(now);
  return challenges_.left(host, second) != 0 || registered_.left(host, second) != 0;
}

void AdmissionClasses::on_response(const Keys& keys, bool registers, uint32_t status, Time now) {
  if (is_challenge(status)) return expect_answer(keys, now);
  if (!registers || status != 200) return;
  const ExpiringSet::Seconds end = ExpiringSet::second_of(now + kLongestRegistration);
  registered_.extend(keys.call, end);
  if (keys.host != 0) registered_.extend(keys.host, end);
}

void AdmissionClasses::expect_answer(const Keys& keys, Time now) {
  const ExpiringSet::Seconds end = ExpiringSet::second_of(now + kLongestTransaction);
  challenges_.extend(keys.call, end);
  if (keys.host != 0) challenges_.extend(keys.host, end);
}

}  // namespace sosgate
