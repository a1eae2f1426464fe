#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sosgate::proxy {

/// A SIP message that can be edited. Header names compare in any case, and a compact name equals
/// its long form. A field that is not edited keeps its place and its text.
class Message {
 public:
  /// Nothing if `text` has no SIP start line.
  static std::optional<Message> parse(std::string_view text);
  static Message request(std::string method, std::string uri);
  /// Has the request's Via, From, To, Call-ID and CSeq. Above 100, a To without a tag gets `tag`.
  static Message response_to(const Message& request, uint32_t status, std::string phrase,
                             std::string_view tag);

  bool has(std::string_view name) const;
  /// The first such field; empty if there is none.
  std::string_view field(std::string_view name) const;
  std::vector<std::string> fields(std::string_view name) const;
  /// The comma-separated values of all such fields.
  std::vector<std::string> values(std::string_view name) const;
  /// Whether a value of such a field is `token`, in any case.
  bool lists(std::string_view name, std::string_view token) const;

  /// Goes before the fields of that name, or else after the Vias.
  void prepend(std::string_view name, std::string value);
  void append(std::string_view name, std::string value);
  void set(std::string_view name, std::string value);
  /// Leaves any further fields of that name.
  void set_first(std::string_view name, std::string value);
  void set_all(std::string_view name, const std::vector<std::string>& values);
  void remove(std::string_view name);
  /// `unwanted` gets each name as it is written.
  template <typename Predicate>
  void remove_if(Predicate unwanted) {
    std::erase_if(fields_, [&](const Field& each) { return unwanted(each.name); });
  }
  void remove_first_value(std::string_view name);

  /// Drops what a datagram holds beyond its Content-Length (RFC 3261 §18.3).
  void cut_to_length();

  std::string_view call_id() const { return field("Call-ID"); }
  std::string_view from_tag() const;
  std::string_view to_tag() const;
  uint32_t sequence() const;
  /// The URI of the first value of such a field.
  std::string uri_in(std::string_view name) const;

  /// With CRLF line ends, and the true Content-Length.
  std::string text() const;

  std::string method;  // of a response too, from its CSeq
  std::string uri;
  uint32_t status = 0;  // 0 in a request
  std::string phrase;
  std::string body;

 private:
  struct Field {
    std::string name;
    std::string value;
  };

  std::vector<Field>::const_iterator find(std::string_view name) const;

  std::vector<Field> fields_;
};

/// `value` without its parameters called `name`.
std::string without_parameter(std::string_view value, std::string_view name);

}  // namespace sosgate::proxy
