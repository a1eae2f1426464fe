#pragma once

#include <cstdint>
#include <forward_list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sosgate::proxy {

/// The long form of a header's name. Its key rules out nearly every other name in one comparison.
struct HeaderName {
  // NOLINTBEGIN(google-explicit-constructor): a literal is to stand for one.
  [[gnu::always_inline]] constexpr HeaderName(std::string_view name)
      : text(name), key(key_of(name)) {}
  [[gnu::always_inline]] constexpr HeaderName(const char* name)
      : HeaderName(std::string_view(name)) {}
  // NOLINTEND(google-explicit-constructor)

  [[gnu::always_inline]] static constexpr uint32_t key_of(std::string_view name) {
    if (name.empty()) return 0;
    const auto folded = [&](size_t at) { return static_cast<uint32_t>(name[at] & 0x1f); };
    return static_cast<uint32_t>(name.size()) << 15 | folded(0) << 10 |
           folded(name.size() / 2) << 5 | folded(name.size() - 1);
  }
  static constexpr uint64_t bit_of(uint32_t key) { return uint64_t{1} << (key * 0x9e3779b1 >> 26); }

  std::string_view text;
  uint32_t key;
};

/// A SIP message that can be edited. Header names compare in any case, and a compact name equals
/// its long form. A field that is not edited keeps its place and its text. Copies share their text,
/// which is only added to: so a view outlasts any edit, and all copies belong to one thread.
class Message {
 public:
  /// Nothing if `text` has no SIP start line.
  static std::optional<Message> parse(std::string_view text);
  static Message request(std::string method, std::string uri);
  /// Has the request's Via, From, To, Call-ID and CSeq. Above 100, a To without a tag gets `tag`.
  static Message response_to(const Message& request, uint32_t status, std::string phrase,
                             std::string_view tag);

  bool has(HeaderName name) const { return find(name) != nullptr; }
  /// The first such field; empty if there is none.
  std::string_view field(HeaderName name) const {
    const Field* found = find(name);
    return found == nullptr ? std::string_view() : found->value;
  }
  std::vector<std::string> fields(HeaderName name) const;
  /// The comma-separated values of all such fields.
  std::vector<std::string> values(HeaderName name) const;
  /// Whether a value of such a field is `token`, in any case.
  bool lists(HeaderName name, std::string_view token) const;

  /// Goes before the fields of that name, or else after the Vias.
  void prepend(HeaderName name, std::string_view value);
  void append(HeaderName name, std::string_view value);
  void set(HeaderName name, std::string_view value);
  /// Leaves any further fields of that name.
  void set_first(HeaderName name, std::string_view value);
  void set_all(HeaderName name, const std::vector<std::string>& values);
  void remove(HeaderName name) {
    if (may_have(name)) remove_all(name);
  }
  void remove_first_value(HeaderName name);

  /// Drops what a datagram holds beyond its Content-Length (RFC 3261 §18.3).
  void cut_to_length();

  std::string_view call_id() const { return field("Call-ID"); }
  std::string_view from_tag() const;
  std::string_view to_tag() const;
  uint32_t sequence() const;
  /// The URI of the first value of such a field.
  std::string uri_in(HeaderName name) const;

  /// With CRLF line ends, and the true Content-Length.
  std::string text() const;

  std::string method;  // of a response too, from its CSeq
  std::string uri;
  uint32_t status = 0;  // 0 in a request
  std::string phrase;
  std::string body;

 private:
  struct Field {
    uint32_t key;
    std::string_view name;
    std::string_view value;

    bool is_called(HeaderName wanted) const { return key == wanted.key && has_name(wanted.text); }
    bool has_name(std::string_view wanted) const;
  };

  using Texts = std::forward_list<std::string>;

  bool may_have(HeaderName name) const { return (present_ & HeaderName::bit_of(name.key)) != 0; }
  const Field* find(HeaderName name) const { return may_have(name) ? search(name) : nullptr; }
  const Field* search(HeaderName name) const;
  size_t index_of(HeaderName name) const;
  void remove_all(HeaderName name);
  /// A copy that lasts as long as the message.
  std::string_view keep(std::string_view text);
  void insert(size_t index, HeaderName name, std::string_view value);
  void read_headers(std::string_view rest);

  std::shared_ptr<Texts> texts_;
  std::vector<Field> fields_;
  uint64_t present_ = 0;  // a bit for each name that it has, or has had
};

/// `value` without its parameters called `name`.
std::string without_parameter(std::string_view value, std::string_view name);

}  // namespace sosgate::proxy
