#pragma once

#include <algorithm>
#include <cstdint>
#include <forward_list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sosgate::sipstack {

/// The long form of a header's name. Its key is its length and its first letters, in any case: so
/// one comparison finds a short name, and rules out nearly every other for a long one.
struct HeaderName {
  // NOLINTBEGIN(google-explicit-constructor): a literal is to stand for one.
  [[gnu::always_inline]] constexpr HeaderName(std::string_view name)
      : text(name), key(key_of(name)), bit(bit_of(key)) {}
  [[gnu::always_inline]] constexpr HeaderName(const char* name)
      : HeaderName(std::string_view(name)) {}
  // NOLINTEND(google-explicit-constructor)

  static constexpr size_t kInKey = 7;

  /// Bit 5 is the case. Only a CR, which no name holds, would become a `-` by it.
  [[gnu::always_inline]] static constexpr uint64_t key_of(std::string_view name) {
    uint64_t key = uint64_t{std::min<size_t>(name.size(), 255)} << 8 * kInKey;
    for (size_t n = 0; n < std::min(name.size(), kInKey); ++n)
      key |= (uint64_t{static_cast<uint8_t>(name[n])} | 0x20) << 8 * n;
    return key;
  }
  static constexpr uint64_t bit_of(uint64_t key) {
    return uint64_t{1} << (key * 0x9e3779b97f4a7c15 >> 58);
  }

  std::string_view text;
  uint64_t key;
  uint64_t bit;  // for a set of names that may hold others too
};

/// A SIP message that can be edited. Header names compare in any case, and a compact name equals
/// its long form. A field that is not edited keeps its place and its text. Copies share their text,
/// which is only added to: so a view outlasts any edit, and all copies belong to one thread.
class Message {
 public:
  /// Nothing if `text` has no SIP start line. A request may be of any version.
  static std::optional<Message> parse(std::string_view text);
  static Message request(std::string_view method, std::string uri);
  /// Has the request's Via, From, To, Call-ID and CSeq. Above 100, a To without a tag gets `tag`.
  static Message response_to(const Message& request, uint32_t status, std::string phrase,
                             std::string_view tag);

  bool has(const HeaderName& name) const { return find(name) != nullptr; }
  /// The first such field; empty if there is none.
  std::string_view field(const HeaderName& name) const {
    const Field* found = find(name);
    return found == nullptr ? std::string_view() : found->value;
  }
  std::vector<std::string> fields(const HeaderName& name) const;
  /// The comma-separated values of all such fields.
  std::vector<std::string> values(const HeaderName& name) const;
  /// Whether a value of such a field is `token`, in any case.
  bool lists(const HeaderName& name, std::string_view token) const;

  /// False if two such fields differ.
  bool has_one_value(const HeaderName& name) const;
  template <typename Visit>
  void for_each_field(const HeaderName& name, Visit visit) const {
    for (size_t n = index_of(name); n < fields_.size(); ++n) {
      if (fields_[n].is_called(name)) visit(fields_[n].value);
    }
  }

  /// Goes before the fields of that name, or else after the Vias.
  void prepend(const HeaderName& name, std::string_view value);
  void append(const HeaderName& name, std::string_view value);
  void set(const HeaderName& name, std::string_view value);
  /// Leaves any further fields of that name.
  void set_first(const HeaderName& name, std::string_view value);
  void set_all(const HeaderName& name, const std::vector<std::string>& values);
  void remove(const HeaderName& name) {
    if (may_have(name)) remove_all(name);
  }
  void remove_first_value(const HeaderName& name);

  /// Its headers are whole, any Content-Length is one number, and the body has that many bytes or
  /// more.
  bool has_sound_length() const;
  /// Drops what a datagram holds beyond its Content-Length (RFC 3261 §18.3).
  void cut_to_length();

  std::string_view call_id() const { return field("Call-ID"); }
  std::string_view from_tag() const { return from_tag_.of(field("From")); }
  std::string_view to_tag() const { return to_tag_.of(field("To")); }
  uint32_t sequence() const;
  /// The URI of the first value of such a field.
  std::string uri_in(const HeaderName& name) const;

  /// With CRLF line ends, and the true Content-Length.
  std::string text() const;

  std::string_view method;  // of a response too, from its CSeq; it lasts as a field does
  std::string uri;
  uint32_t status = 0;  // 0 in a request
  bool is_of_other_version = false;
  std::string phrase;
  std::string body;

 private:
  struct Field {
    uint64_t key;
    std::string_view name;
    std::string_view value;

    bool is_called(const HeaderName& wanted) const {
      return key == wanted.key && (name.size() <= HeaderName::kInKey || has_name(wanted.text));
    }
    bool has_name(std::string_view wanted) const;
  };

  /// The tag of a value. A value is never changed in place, so its address tells if it is the same.
  class Tag {
   public:
    std::string_view of(std::string_view value);

   private:
    std::string_view value_;
    std::string_view tag_;
  };

  using Texts = std::forward_list<std::string>;

  bool may_have(const HeaderName& name) const { return (present_ & name.bit) != 0; }
  const Field* find(const HeaderName& name) const {
    return may_have(name) ? search(name) : nullptr;
  }
  const Field* search(const HeaderName& name) const;
  size_t index_of(const HeaderName& name) const;
  void remove_all(const HeaderName& name);
  /// A copy that lasts as long as the message.
  std::string_view keep(std::string_view text);
  void insert(size_t index, const HeaderName& name, std::string_view value);
  void read_headers(std::string_view rest);
  [[gnu::noinline]] void read_odd_line(std::string_view line, std::string_view& rest);

  std::shared_ptr<Texts> texts_;
  std::vector<Field> fields_;
  uint64_t present_ = 0;  // a bit for each name that it has, or has had
  bool is_cut_in_headers_ = false;
  mutable Tag from_tag_;
  mutable Tag to_tag_;
};

/// A request of another version than SIP/2.0, made to say that one. Nothing for any other text.
std::optional<std::string> as_version_2(std::string_view text);
/// With its `%XX` escapes resolved.
std::string unescaped(std::string_view text);
/// `value` without its parameters called `name`.
std::string without_parameter(std::string_view value, std::string_view name);

}  // namespace sosgate::sipstack
