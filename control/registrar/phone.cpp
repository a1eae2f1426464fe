#include "control/registrar/phone.h"

namespace sosgate::control {

uint64_t PhoneKeys::of_uri(std::string_view uri) const {
  std::array<char, 512> buffer;
  const std::string_view canonical = sip::canonical_uri(uri, buffer);
  return of_text(canonical.empty() ? uri : canonical);
}

uint64_t PhoneKeys::of_sender(const net::Address& source, const sip::HostPort& sent_by) const {
  std::array<char, 256> lowered;
  const std::string_view written = sent_by.host.substr(0, lowered.size());
  const std::string_view host(
      lowered.data(), std::transform(written.begin(), written.end(), lowered.data(), sip::lower));
  return KeyedHash(key_)
      .add(source.word(0))
      .add(source.word(1))
      .add(sent_by.port_or_default())
      .add(host)
      .finish();
}

}  // namespace sosgate::control
