#pragma once

#include <absl/status/statusor.h>

#include <optional>
#include <string>
#include <string_view>

namespace sosgate::control {

inline constexpr size_t kMaxJsonDepth = 128;

/// A value in a text of valid JSON, read where it is. A tree of it would take up to 30 times the
/// memory, and nlohmann-json's allocates even to be freed.
class JsonView {
 public:
  class Items;

  /// Checks all of `text`, which must outlast the view. `file` is for messages.
  static absl::StatusOr<JsonView> parse(std::string_view text, std::string_view file);

  /// Null.
  JsonView() = default;

  /// As it is written.
  std::string_view source() const { return source_; }
  bool is_object() const { return source_[0] == '{'; }
  bool is_array() const { return source_[0] == '['; }
  /// Null, or an array or object with nothing in it.
  bool empty() const;
  std::optional<double> number() const;
  /// A string's text, or a number's in its shortest form. Empty for any other value.
  std::string text() const;
  /// The last of that name; none if this is no object.
  std::optional<JsonView> find(std::string_view name) const;
  /// Null if there is none.
  JsonView operator[](std::string_view name) const { return find(name).value_or(JsonView()); }

 private:
  explicit JsonView(std::string_view source) : source_(source) {}

  std::string_view source_ = "null";
};

/// The elements of an array, or the members of an object. Null has none, and any other value is
/// its own only item.
class JsonView::Items {
 public:
  explicit Items(JsonView value);

  std::optional<JsonView> next();
  /// Of the member that `next` gave.
  std::string name() const { return name_.text(); }

 private:
  JsonView take();

  std::string_view rest_;
  bool named_;
  JsonView name_;
};

/// Of the place where `value`, a part of `text`, begins.
size_t line_in(std::string_view text, JsonView value);

}  // namespace sosgate::control
