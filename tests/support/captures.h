#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include "cli/capture/reader.h"
#include "sosgate/base/descriptor.h"
#include "sosgate/base/status.h"

namespace sosgate::test {

/// Opens `bytes` as a file.
inline absl::StatusOr<cli::Input> open_bytes(std::string_view bytes) {
  const Descriptor file(memfd_create("capture", MFD_CLOEXEC));
  if (write(file.get(), bytes.data(), bytes.size()) != std::ssize(bytes))
    return failure("cannot write the file");
  return cli::Input::open(cat("/proc/self/fd/", file.get()));
}

inline absl::StatusOr<cli::CaptureReader> open_capture(std::string_view bytes) {
  SOSGATE_ASSIGN(cli::Input input, open_bytes(bytes));
  return cli::CaptureReader::open(std::move(input), "capture");
}

}  // namespace sosgate::test
