#pragma once

#include "bench/corpus.h"

namespace sosgate::bench {

/// `is_answer_to`, for a generator that has no time to spare: comparing with a response that has
/// passed is quicker.
class AnswerCheck {
 public:
  explicit AnswerCheck(const Corpus& corpus) : corpus_(corpus), passed_(corpus.size()) {}

  bool passes(size_t index, std::string_view response) {
    if (!response.empty() && response == passed_[index]) return true;
    if (!is_answer_to(corpus_[index], response)) return false;
    passed_[index] = response;
    return true;
  }

 private:
  const Corpus& corpus_;
  std::vector<std::string> passed_;
};

}  // namespace sosgate::bench
