// A target takes any bytes, and throws only for a fault in Plexus. It holds no libFuzzer, so that
// every compiler builds it and the tests run it.
#pragma once

#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "client/base/failure.hpp"

namespace plexus::fuzz {

struct Target {
  std::string_view name;
  void (*run)(std::string_view input);
  // Valid inputs to start from, written by today's encoders.
  std::vector<std::string> (*seeds)();
};

extern const Target px_plx_target;
extern const Target ring_target;
extern const Target source_target;
extern const Target state_target;
extern const Target network_target;
extern const Target daemon_target;

std::span<const Target* const> targets();

inline void expect(bool holds, const char* what) {
  if (!holds) throw std::logic_error(std::string("expected that ") + what);
}

// A refusal is a right answer, if it gives a reason.
void unless_refused(const auto& step) {
  try {
    step();
  } catch (const client::Failure& failure) {
    expect(failure.what()[0] != 0, "a refusal names its cause");
  }
}

// Takes the first byte off as a number below `count`.
std::size_t take_choice(std::string_view& input, std::size_t count);
inline std::string choice(std::size_t number) { return {static_cast<char>(number)}; }

// One input holds several messages. A separator survives mutation better than lengths would.
inline const std::string separator = "\n~~\n";
std::vector<std::string> split_messages(std::string_view input);

}  // namespace plexus::fuzz
