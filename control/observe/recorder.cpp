#include "control/observe/recorder.h"

#include <fcntl.h>
#include <nlohmann/json.hpp>
#include <pthread.h>

#include "control/observe/decision.h"
#include "sosgate/base/status.h"

namespace sosgate::control {

absl::StatusOr<std::unique_ptr<Recorder>> Recorder::start(const RecordSettings& settings,
                                                          size_t readers) {
  std::unique_ptr<Recorder> self(new Recorder(settings));
  // A named pipe may get its reader later.
  if (!self->open_file() && errno != ENXIO) {
    return failure("cannot write the records to ", settings.file, ": ", system_error_text(errno),
                   "; change `file` in <records>");
  }
  while (self->queues_.size() < readers) {
    SOSGATE_ASSIGN(ByteQueue queue, ByteQueue::create(kQueueMegabytes));
    self->queues_.push_back(std::move(queue));
  }
  self->thread_ = std::jthread([that = self.get()](const std::stop_token& stop) {
    pthread_setname_np(pthread_self(), "recorder");
    for (bool last = false; !last;) {
      last = stop.stop_requested();
      while (that->drain()) {
      }
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
  });
  return self;
}

bool Recorder::open_file() {
  const int file =
      open(settings_.file.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK | O_CLOEXEC, 0640);
  if (file >= 0) file_ = Descriptor(file);
  return file >= 0;
}

bool Recorder::drain() {
  bool any = false;
  for (ByteQueue& queue : queues_) {
    const std::optional<std::string_view> item = queue.pop();
    if (!item) continue;
    any = true;
    if (reopening_.exchange(false) || !file_) open_file();
    ++(write_line(to_line(Decision(*item).json(settings_.masked ? &mask_ : nullptr)) + '\n')
           ? written_
           : lost_);
  }
  return any;
}

bool Recorder::write_line(const std::string& line) {
  const ssize_t size = write(file_.get(), line.data(), line.size());
  if (size == std::ssize(line)) return true;
  // A disk that filled up took part of it; without this, the next line would be spoilt too.
  if (size > 0 && ftruncate(file_.get(), lseek(file_.get(), 0, SEEK_END) - size) != 0)
    file_ = Descriptor();
  return false;
}

}  // namespace sosgate::control
