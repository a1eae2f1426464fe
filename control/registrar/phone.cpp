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

PhonePointer pack(const Phone& phone) {
  const size_t size = sizeof(Phone) + phone.normal.path.size() + phone.normal.identities.size() +
                      phone.emergency.path.size() + phone.emergency.identities.size();
  void* memory = std::malloc(size);
  if (memory == nullptr) return nullptr;
  auto* copy = new (memory) Phone(phone);
  char* end = static_cast<char*>(memory) + sizeof(Phone);
  for (Binding* binding : {&copy->normal, &copy->emergency}) {
    for (std::string_view* text : {&binding->path, &binding->identities}) {
      const char* start = end;
      end = std::copy(text->begin(), text->end(), end);
      *text = {start, end};
    }
  }
  return PhonePointer(copy);
}

}  // namespace sosgate::control
