#include "client/toml_depth.hpp"

#include <fmt/core.h>

#include "client/failure.hpp"

namespace plexus::client {

void limit_toml_depth(std::string_view text, const std::string& label) {
  constexpr int most_dots = 64;
  int line = 1;
  int dots = 0;
  char closing = 0;  // of the string or comment that we are in
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char letter = text[at];
    if (letter == '\n') {
      ++line;
      dots = 0;
      closing = 0;
    } else if (closing != 0) {
      if (letter == closing) closing = 0;
      if (letter == '\\' && closing == '"' && text.substr(at + 1, 1) != "\n") ++at;
    } else if (letter == '"' || letter == '\'' || letter == '#') {
      closing = letter == '#' ? '\n' : letter;
    } else if (letter == ',' || letter == '=') {
      dots = 0;
    } else if (letter == '.' && ++dots > most_dots) {
      throw Failure(ExitCode::bad_input,
                    fmt::format("{}, line {}: a key has more than the limit of {} dots", label,
                                line, most_dots));
    }
  }
}

}  // namespace plexus::client
