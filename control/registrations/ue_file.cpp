#include "control/registrations/ue_file.h"

#include "sosgate/base/status.h"
#include "sosgate/emergency/identifiers.h"

namespace sosgate::control::ue_file {
namespace {

constexpr std::string_view kMagic = "sosgateR";
constexpr uint32_t kVersion = 1;
constexpr size_t kFrameSize = 8;  // before a record: its size and its checksum

uint32_t checksum(std::string_view bytes) {
  return static_cast<uint32_t>(SipHash<1, 3>({}).add(bytes).finish());
}

template <typename Word>
void put(std::string& out, Word word) {
  out.append(reinterpret_cast<const char*>(&word), sizeof word);
}

class Fields {
 public:
  explicit Fields(std::string_view bytes) : rest_(bytes) {}

  /// Short, if the bytes run out.
  std::string_view take(size_t size) {
    const std::string_view part = rest_.substr(0, size);
    rest_.remove_prefix(part.size());
    return part;
  }

  template <typename Word>
  Word take() {
    const std::string_view part = take(sizeof(Word));
    return part.size() == sizeof(Word) ? load<Word>(part.data()) : Word{};
  }

 private:
  std::string_view rest_;
};

UeRecord phone_in(std::string_view record, Time wall_offset) {
  Fields fields(record);
  UeRecord phone{fields.take<uint64_t>(), fields.take<uint64_t>()};
  phone.source = {net::Address::v6(fields.take<std::array<uint8_t, 16>>().data()),
                  fields.take<uint16_t>()};
  for (Binding* binding : {&phone.normal, &phone.emergency}) {
    const std::chrono::seconds expires(fields.take<uint64_t>() % (uint64_t{1} << 33));
    if (expires.count() == 0) continue;
    *binding = {expires - wall_offset, fields.take<uint32_t>(), fields.take<uint32_t>(),
                fields.take<uint8_t>() != 0};
    binding->path = fields.take(fields.take<uint16_t>()).substr(0, kMaxUriSize);
    binding->identities = fields.take(fields.take<uint16_t>());
  }
  return phone;
}

/// Calls `visit` with each whole record and its checksum. Returns where they end.
template <typename Visit>
size_t walk(std::string_view bytes, Visit visit) {
  size_t at = kHeaderSize;
  while (at + kFrameSize <= bytes.size()) {
    // The size is there twice, so that a damaged one is not taken for a record that was cut short.
    const auto size = load<uint16_t>(&bytes[at]);
    if (size != load<uint16_t>(&bytes[at + 2])) return 0;
    if (at + kFrameSize + size > bytes.size()) break;
    visit(bytes.substr(at + kFrameSize, size), load<uint32_t>(&bytes[at + 4]));
    at += kFrameSize + size;
  }
  return at;
}

}  // namespace

std::string header(const HashKey& key, uint64_t sealed_size) {
  std::string out(kMagic);
  put(out, kVersion);
  put(out, key.low);
  put(out, key.high);
  put(out, sealed_size);
  put(out, uint32_t{0});
  put(out, checksum(out));
  return out;
}

void append(const UeRecord& phone, Time wall_offset, std::string& out) {
  const size_t start = out.size();
  out.append(kFrameSize, '\0');
  put(out, phone.key);
  put(out, phone.via_key);
  out += as_text({phone.source.address.bytes(), 16});
  put(out, phone.source.port);
  for (const Binding* binding : {&phone.normal, &phone.emergency}) {
    const bool present = binding->expires != Time{};
    put<int64_t>(
        out, present
                 ? std::chrono::round<std::chrono::seconds>(binding->expires + wall_offset).count()
                 : 0);
    if (!present) continue;
    put(out, binding->address_of_record);
    put(out, binding->call_id);
    put<uint8_t>(out, binding->doubtful ? 1 : 0);
    for (const std::string_view text : {binding->path, binding->identities}) {
      put(out, static_cast<uint16_t>(text.size()));
      out += text;
    }
  }
  const std::string_view record = std::string_view(out).substr(start + kFrameSize);
  store(&out[start], static_cast<uint32_t>(record.size() * 0x10001));
  store(&out[start + 4], checksum(record));
}

absl::StatusOr<HashKey> check(std::string_view bytes) {
  Fields fields(bytes);
  if (fields.take(kMagic.size()) != kMagic) return failure("it is no file of registrations");
  if (const auto version = fields.take<uint32_t>(); version != kVersion)
    return failure("its version is ", version, ", not ", kVersion);
  const HashKey key{fields.take<uint64_t>(), fields.take<uint64_t>()};
  const auto sealed_size = fields.take<uint64_t>();
  if (!bytes.starts_with(header(key, sealed_size))) return failure("its header is damaged");
  bool whole = true;
  const size_t end =
      walk(bytes, [&](std::string_view record, uint32_t sum) { whole &= checksum(record) == sum; });
  if (!whole || end < sealed_size) return failure("it is damaged or cut short");
  return key;
}

void for_each(std::string_view bytes, Time wall_offset,
              const std::function<void(const UeRecord&)>& visit) {
  walk(bytes,
       [&](std::string_view record, uint32_t /*sum*/) { visit(phone_in(record, wall_offset)); });
}

}  // namespace sosgate::control::ue_file
