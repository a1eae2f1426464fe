#pragma once

#include <absl/status/statusor.h>

#include <functional>
#include <string>
#include <string_view>

#include "control/registrations/doubt.h"

/// The format of the saved registrations: a header, the phones as they were when the file was put
/// in place, then a journal of changes. docs/reference/formats.md describes it. Every later release
/// must read version 1, and keep the hashes of `UeKeys`.
namespace sosgate::control::ue_file {

inline constexpr size_t kHeaderSize = 44;

/// `sealed_size` is that of the part that is written atomically, header included.
std::string header(const HashKey& key, uint64_t sealed_size);

/// A phone with no binding is one that has gone. `wall_offset` turns its times into times since
/// 1970.
void append(const UeRecord& phone, Time wall_offset, std::string& out);

void append(const Doubt::Memory& doubt, Time wall_offset, std::string& out);
/// As the last record, it says that no registration can change until the file is read again.
void append_closing(std::string& out);

struct Summary {
  HashKey key;
  /// Of the header and the records, up to a closing one or the first that is not whole.
  size_t size = 0;
  bool is_closed = false;
  bool has_torn_tail = false;  // as a crash or a power cut leaves it
  bool has_hole = false;       // whole records follow one that is not
  Doubt::Memory doubt;
};

/// It fails if the header is damaged, or the part that was written atomically.
absl::StatusOr<Summary> check(std::string_view bytes, Time wall_offset = {});

/// Of the first `Summary::size` bytes.
void for_each(std::string_view bytes, Time wall_offset,
              const std::function<void(const UeRecord&)>& visit);

}  // namespace sosgate::control::ue_file
