#pragma once

#include <absl/status/statusor.h>

#include <string>
#include <vector>

#include "sosgate/sip/headers.h"

namespace sosgate::cli {

/// A request as people save it: from the wire, or pasted from a log, a page or a mail.
struct MessageFile {
  /// A request that can be read as it is stays so, byte for byte.
  static absl::StatusOr<MessageFile> read(const std::string& path);

  std::string text;
  std::vector<std::string> repairs;
};

/// What of a request's headers the engine cannot read, in words.
std::vector<std::string> flaws_of(const sip::Headers& headers);

}  // namespace sosgate::cli
