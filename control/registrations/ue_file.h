#pragma once

#include <absl/status/statusor.h>

#include <functional>
#include <string>
#include <string_view>

#include "control/registrations/ue_record.h"

/// The format of the saved registrations: a header, the phones as they were when the file was put
/// in place, then a journal of changes. docs/operations.md describes it. Every later release must
/// read version 1, and keep the hashes of `UeKeys`.
namespace sosgate::control::ue_file {

inline constexpr size_t kHeaderSize = 44;

/// `sealed_size` is that of the part that is written atomically, header included.
std::string header(const HashKey& key, uint64_t sealed_size);

/// A phone with no binding is one that has gone. `wall_offset` turns its times into times since
/// 1970.
void append(const UeRecord& phone, Time wall_offset, std::string& out);

/// Checks all of `bytes`, and returns the key of the hashes. A record that a crash cut short at the
/// end of the journal is no damage.
absl::StatusOr<HashKey> check(std::string_view bytes);

/// Of bytes that have been checked.
void for_each(std::string_view bytes, Time wall_offset,
              const std::function<void(const UeRecord&)>& visit);

}  // namespace sosgate::control::ue_file
