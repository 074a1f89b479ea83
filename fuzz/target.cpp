#include "fuzz/target.hpp"

#include <array>

namespace plexus::fuzz {

std::span<const Target* const> targets() {
  static const std::array all{&px_plx_target, &ring_target,    &source_target,
                              &state_target,  &network_target, &daemon_target};
  return all;
}

std::size_t take_choice(std::string_view& input, std::size_t count) {
  if (input.empty()) return 0;
  const auto first = static_cast<unsigned char>(input[0]);
  input.remove_prefix(1);
  return first % count;
}

// As copies, so that reading past the end of one is seen.
std::vector<std::string> split_messages(std::string_view input) {
  std::vector<std::string> messages;
  for (std::size_t end = 0; (end = input.find(separator)) != std::string_view::npos;) {
    messages.emplace_back(input.substr(0, end));
    input.remove_prefix(end + separator.size());
  }
  messages.emplace_back(input);
  return messages;
}

}  // namespace plexus::fuzz
