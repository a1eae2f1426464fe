#include "cli/capture/input.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <algorithm>
#include <array>

#include "sosgate/base/status.h"

namespace sosgate::cli {

void Input::End::operator()(z_stream_s* stream) const {
  inflateEnd(stream);
  delete stream;
}

absl::StatusOr<Input> Input::open(const std::string& path) {
  constexpr int kWithGzipHeader = 16;
  Input input;
  input.file_ = Descriptor(path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                       : ::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!input.file_) return bad_input(path, ": cannot read it: ", system_error_text(errno));
  input.stream_.reset(new z_stream{});
  if (inflateInit2(input.stream_.get(), MAX_WBITS + kWithGzipHeader) != Z_OK)
    return failure(path, ": no memory to read it");
  if (struct stat facts{}; fstat(input.file_.get(), &facts) == 0 && S_ISREG(facts.st_mode))
    input.size_ = facts.st_size;
  return input;
}

bool Input::fetch(size_t count) {
  while (waiting_.size() < count) {
    const size_t kept = waiting_.size();
    if (waiting_.data() != buffer_.data())
      std::copy(waiting_.begin(), waiting_.end(), buffer_.begin());
    waiting_ = std::span(buffer_).first(kept);
    const ssize_t size = ::read(file_.get(), &buffer_[kept], buffer_.size() - kept);
    if (size < 0 && errno == EINTR) continue;
    if (size < 0) fault_ = system_error_text(errno);
    if (size <= 0) return false;
    fetched_ += size;
    waiting_ = std::span(buffer_).first(kept + static_cast<size_t>(size));
  }
  return true;
}

void Input::look_for_member() {
  // Zeros may pad a member.
  while (state_ == State::kAfterMember && fetch(1) && waiting_[0] == 0)
    waiting_ = waiting_.subspan(1);
  const bool packed = fetch(2) && waiting_[0] == 0x1f && waiting_[1] == 0x8b;
  if (packed) inflateReset(stream_.get());
  state_ = packed ? State::kInMember : State::kPlain;
}

size_t Input::copy_to(std::span<uint8_t> room) {
  const size_t size = std::min(room.size(), waiting_.size());
  std::copy_n(waiting_.begin(), size, room.begin());
  waiting_ = waiting_.subspan(size);
  return size;
}

size_t Input::unpack_to(std::span<uint8_t> room) {
  z_stream& stream = *stream_;
  stream.next_out = room.data();
  stream.avail_out = static_cast<unsigned>(room.size());
  stream.next_in = waiting_.data();
  stream.avail_in = static_cast<unsigned>(waiting_.size());
  const int result = inflate(&stream, Z_NO_FLUSH);
  waiting_ = waiting_.last(stream.avail_in);
  if (result == Z_STREAM_END) {
    state_ = State::kAfterMember;
  } else if (result == Z_BUF_ERROR) {
    if (!fetch(1) && fault_.empty()) fault_ = "gzip: unexpected end of file";
  } else if (result != Z_OK) {
    fault_ = cat("gzip: ", stream.msg != nullptr ? stream.msg : zError(result));
  }
  return room.size() - stream.avail_out;
}

size_t Input::read(std::span<uint8_t> room) {
  size_t size = peeked_.copy(reinterpret_cast<char*>(room.data()), room.size());
  peeked_.erase(0, size);
  while (size < room.size() && fault_.empty()) {
    if (state_ == State::kInMember) {
      size += unpack_to(room.subspan(size));
    } else if (state_ != State::kPlain) {
      look_for_member();
    } else if (fetch(1)) {
      size += copy_to(room.subspan(size));
    } else {
      break;
    }
  }
  return size;
}

std::string_view Input::peek(size_t size) {
  std::vector<uint8_t> start(size);
  start.resize(read(start));
  return peeked_.assign(start.begin(), start.end());
}

bool Input::skip(uint64_t size) {
  for (std::array<uint8_t, 4096> room; size > 0;) {
    const size_t step = std::min(size, room.size());
    if (read(std::span(room).first(step)) != step) return false;
    size -= step;
  }
  return true;
}

std::optional<double> Input::part_read() const {
  if (size_ == 0) return std::nullopt;
  return std::min(static_cast<double>(fetched_) / static_cast<double>(size_), 1.0);
}

}  // namespace sosgate::cli
