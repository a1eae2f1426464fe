#include "control/calls/call_log.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/stat.h>

#include "control/log.h"

namespace sosgate::control {
namespace {

/// A crash or a power cut may have left half a line, which must not spoil the next.
bool ends_within_line(const std::string& path, off_t size) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  char last = '\n';
  return size > 0 && pread(file.get(), &last, 1, size - 1) == 1 && last != '\n';
}

}  // namespace

absl::StatusOr<std::unique_ptr<CallLog>> CallLog::start(const std::string& path,
                                                        size_t max_waiting_bytes) {
  std::unique_ptr<CallLog> self(new CallLog(path, max_waiting_bytes));
  // A named pipe may get its reader later, and a full disk must not keep calls from being served.
  if (const int error = self->follow_path(); error == ENXIO || error == ENOSPC || error == EDQUOT) {
    self->note(error);
  } else if (error != 0) {
    return failure("cannot write the call log to ", path, ": ", system_error_text(error),
                   "; change `file` in <calls>");
  }
  self->thread_ =
      std::jthread([that = self.get()](const std::stop_token& stop) { that->serve(stop); });
  return self;
}

void CallLog::add(std::string line) {
  const std::scoped_lock lock(mutex_);
  line += '\n';
  if (waiting_bytes_ + line.size() > max_waiting_bytes_) {
    ++figures_.lost;
    return;
  }
  lines_.push_back(std::move(line));
  waiting_bytes_ += lines_.back().size();
}

CallLog::Figures CallLog::figures() const {
  const std::scoped_lock lock(mutex_);
  Figures figures = figures_;
  figures.waiting = lines_.size();
  return figures;
}

void CallLog::serve(const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "call-log");
  for (bool last = false; !last;) {
    {
      std::unique_lock lock(mutex_);
      sleeper_.wait_for(lock, stop, std::chrono::milliseconds(100), [] { return false; });
    }
    last = stop.stop_requested();
    note(flush());
  }
  if (const size_t left = figures().waiting; left != 0)
    log("the call log has lost the ", left, " lines that waited");
}

int CallLog::flush() {
  const int path_error = follow_path();
  if (!file_) return path_error;
  size_t count = figures().waiting;
  if (count == 0) return path_error;
  for (; count > 0; --count) {
    std::unique_lock lock(mutex_);
    const std::string& line = lines_.front();  // which adding to a deque does not move
    lock.unlock();
    if (const int error = write_rest(line); error != 0) return error;
    lock.lock();
    waiting_bytes_ -= line.size();
    lines_.pop_front();
    ++figures_.written;
  }
  fdatasync(file_.get());
  return path_error;
}

/// If no new file can be made, the old one serves for as long as it has a name.
int CallLog::follow_path() {
  struct stat named {};
  struct stat held {};
  const bool holds = file_ && fstat(file_.get(), &held) == 0;
  if (holds && stat(path_.c_str(), &named) == 0 && named.st_dev == held.st_dev &&
      named.st_ino == held.st_ino)
    return 0;
  if (holds && held.st_nlink == 0) file_ = Descriptor();
  Descriptor file(
      open(path_.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK | O_CLOEXEC, 0640));
  if (!file || fstat(file.get(), &named) != 0) return errno;
  if (ends_within_line(path_, named.st_size) && write(file.get(), "\n", 1) != 1) return errno;
  file_ = std::move(file);
  part_written_ = 0;
  return 0;
}

int CallLog::write_rest(std::string_view line) {
  while (part_written_ < line.size()) {
    const ssize_t size = write(file_.get(), &line[part_written_], line.size() - part_written_);
    if (size >= 0) {
      part_written_ += static_cast<size_t>(size);
      continue;
    }
    const int error = errno;
    // The file may be rotated before the disk has room, so no half of a line stays in it.
    if (error == EPIPE ||
        (part_written_ != 0 && ftruncate(file_.get(), lseek(file_.get(), 0, SEEK_END) -
                                                          static_cast<off_t>(part_written_)) == 0))
      part_written_ = 0;
    return error;
  }
  part_written_ = 0;
  return 0;
}

void CallLog::note(int error) {
  if (error == EAGAIN) return;  // a pipe's reader is slow
  const std::string text = error != 0 ? system_error_text(error) : "";
  std::unique_lock lock(mutex_);
  if (std::exchange(figures_.error, text) == text) return;
  lock.unlock();
  error != 0 ? log("cannot write the call log to ", path_, ": ", text, "; its lines wait in memory")
             : log("the call log is written again");
}

}  // namespace sosgate::control
