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

  Time take_seconds() { return std::chrono::seconds(take<uint64_t>() % (uint64_t{1} << 33)); }

 private:
  std::string_view rest_;
};

UeRecord phone_in(std::string_view record, Time wall_offset) {
  Fields fields(record);
  UeRecord phone{fields.take<uint64_t>(), fields.take<uint64_t>()};
  phone.source = {net::Address::v6(fields.take<std::array<uint8_t, 16>>().data()),
                  fields.take<uint16_t>()};
  for (Binding* binding : {&phone.normal, &phone.emergency}) {
    const Time expires = fields.take_seconds();
    if (expires.count() == 0) continue;
    *binding = {expires - wall_offset, fields.take<uint32_t>(), fields.take<uint32_t>(),
                fields.take<uint8_t>() != 0};
    binding->path = fields.take(fields.take<uint16_t>()).substr(0, kMaxUriSize);
    binding->identities = fields.take(fields.take<uint16_t>());
  }
  // The record of an earlier release ends here, which leaves these 0.
  phone.device = {fields.take<uint32_t>(), fields.take<uint32_t>()};
  phone.host = fields.take<uint32_t>();
  phone.shares = {fields.take<uint16_t>(), fields.take<uint16_t>()};
  return phone;
}

/// A record that is no phone's. It starts as that of a phone with the key 0 that has gone, so a
/// release that knows no notes reads past it.
enum class Note : uint8_t { kNone, kDoubt, kClosing };
constexpr size_t kNoteOffset = 50;

Note note_in(std::string_view record) {
  return record.size() > kNoteOffset && load<uint64_t>(record.data()) == 0
             ? static_cast<Note>(record[kNoteOffset])
             : Note::kNone;
}

Doubt::Memory doubt_in(std::string_view record, Time wall_offset) {
  Fields fields(record.substr(kNoteOffset + 1));
  const auto moment = [&] {
    const Time time = fields.take_seconds();
    return time != Time{} ? time - wall_offset : Doubt::kNever;
  };
  return {moment(), {fields.take_seconds(), fields.take_seconds()}, {moment(), moment()}};
}

/// Adds a record, whose fields `write` appends to `out`.
template <typename Write>
void append_record(std::string& out, Write write) {
  const size_t start = out.size();
  out.append(kFrameSize, '\0');
  write();
  const std::string_view record = std::string_view(out).substr(start + kFrameSize);
  store(&out[start], static_cast<uint32_t>(record.size() * 0x10001));
  store(&out[start + 4], checksum(record));
}

void put_note(std::string& out, Note note) {
  out.append(kNoteOffset, '\0');
  put(out, note);
}

/// The record whose frame is at `at`, whatever its checksum; empty if there is none.
std::string_view record_at(std::string_view bytes, size_t at) {
  if (at + kFrameSize > bytes.size()) return {};
  const auto size = load<uint16_t>(&bytes[at]);
  if (size != load<uint16_t>(&bytes[at + 2]) || at + kFrameSize + size > bytes.size()) return {};
  return bytes.substr(at + kFrameSize, size);
}

std::string_view whole_record_at(std::string_view bytes, size_t at) {
  const std::string_view record = record_at(bytes, at);
  return !record.empty() && checksum(record) == load<uint32_t>(&bytes[at + 4]) ? record : "";
}

/// Behind the broken record at `from`. The search is bounded, since garbage may look like frames.
bool has_whole_record_behind(std::string_view bytes, size_t from) {
  constexpr size_t kMaxSearch = 16 << 10;
  for (size_t at = from + 1; at < std::min(bytes.size(), from + kMaxSearch); ++at) {
    if (!whole_record_at(bytes, at).empty()) return true;
  }
  return false;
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
  append_record(out, [&] {
    put(out, phone.key);
    put(out, phone.via_key);
    out += as_text({phone.source.address.bytes(), 16});
    put(out, phone.source.port);
    for (const Binding* binding : {&phone.normal, &phone.emergency}) {
      const bool present = binding->expires != Time{};
      put<int64_t>(
          out,
          present ? std::chrono::round<std::chrono::seconds>(binding->expires + wall_offset).count()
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
    for (const uint32_t hash : {phone.device.parameters, phone.device.instance, phone.host})
      put(out, hash);
    for (const uint16_t share : phone.shares) put(out, share);
  });
}

void append(const Doubt::Memory& doubt, Time wall_offset, std::string& out) {
  const auto put_seconds = [&](Time time) {
    put<int64_t>(out, std::chrono::ceil<std::chrono::seconds>(time).count());
  };
  const auto put_moment = [&](Time time) {
    put_seconds(time != Doubt::kNever ? time + wall_offset : Time{});
  };
  append_record(out, [&] {
    put_note(out, Note::kDoubt);
    put_moment(doubt.gap);
    for (const Time grant : doubt.longest_grant) put_seconds(grant);
    for (const Time until : doubt.unkept_until) put_moment(until);
  });
}

void append_closing(std::string& out) {
  append_record(out, [&] { put_note(out, Note::kClosing); });
}

absl::StatusOr<Summary> check(std::string_view bytes, Time wall_offset) {
  Fields fields(bytes);
  if (fields.take(kMagic.size()) != kMagic) return failure("it is no file of registrations");
  if (const auto version = fields.take<uint32_t>(); version != kVersion)
    return failure("its version is ", version, ", not ", kVersion);
  const HashKey key{fields.take<uint64_t>(), fields.take<uint64_t>()};
  const auto sealed_size = fields.take<uint64_t>();
  if (!bytes.starts_with(header(key, sealed_size))) return failure("its header is damaged");
  Summary summary{.key = key, .size = kHeaderSize};
  for (std::string_view record; !(record = whole_record_at(bytes, summary.size)).empty();) {
    const Note note = note_in(record);
    const size_t end = summary.size + kFrameSize + record.size();
    summary.is_closed = note == Note::kClosing && end == bytes.size();
    if (summary.is_closed) break;
    if (note == Note::kDoubt) summary.doubt = doubt_in(record, wall_offset);
    summary.size = end;
  }
  if (summary.size < sealed_size) return failure("it is damaged or cut short");
  summary.has_torn_tail = !summary.is_closed && summary.size < bytes.size();
  summary.has_hole = has_whole_record_behind(bytes, summary.size);
  return summary;
}

void for_each(std::string_view bytes, Time wall_offset,
              const std::function<void(const UeRecord&)>& visit) {
  std::string_view record;
  for (size_t at = kHeaderSize; !(record = record_at(bytes, at)).empty();
       at += kFrameSize + record.size()) {
    if (note_in(record) == Note::kNone) visit(phone_in(record, wall_offset));
  }
}

}  // namespace sosgate::control::ue_file
