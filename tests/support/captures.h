#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include "cli/capture/reader.h"
#include "sosgate/base/descriptor.h"
#include "sosgate/base/status.h"

namespace sosgate::test {

/// Opens `bytes` as a file.
inline absl::StatusOr<cli::CaptureReader> open_capture(std::string_view bytes) {
  const Descriptor file(memfd_create("capture", MFD_CLOEXEC));
  if (write(file.get(), bytes.data(), bytes.size()) != std::ssize(bytes))
    return failure("cannot write the capture");
  return cli::CaptureReader::open(cat("/proc/self/fd/", file.get()));
}

}  // namespace sosgate::test
