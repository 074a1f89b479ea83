#include "client/base/url.hpp"

#include <charconv>

#include "client/base/failure.hpp"
#include "client/base/text.hpp"

namespace plexus::client {

std::string percent_decode(std::string_view text, char mark) {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    unsigned char byte = 0;
    const char* digits = text.data() + i + 1;
    const bool escape = text[i] == mark && i + 2 < text.size() &&
                        std::from_chars(digits, digits + 2, byte, 16).ptr == digits + 2;
    plain += escape ? static_cast<char>(byte) : text[i];
    if (escape) i += 2;
  }
  return plain;
}

std::string percent_encode(std::string_view text) {
  std::string encoded;
  for (const char byte : text) {
    const bool plain = (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
                       (byte >= '0' && byte <= '9') ||
                       std::string_view("-._~").find(byte) != std::string::npos;
    encoded += plain ? std::string(1, byte) : "%" + to_hex({&byte, 1});
  }
  return encoded;
}

std::string escape_stray_bytes(std::string_view url) {
  const std::size_t scheme = url.find("://");
  const std::size_t path = scheme == std::string::npos ? 0 : url.find_first_of("/?", scheme + 3);
  std::string escaped(url.substr(0, path));
  for (const char byte : url.substr(escaped.size())) {
    const auto code = static_cast<unsigned char>(byte);
    const bool stray = code <= ' ' || code >= 0x7f ||
                       std::string_view("\"<>\\^`{|}").find(byte) != std::string::npos;
    escaped += stray ? percent_encode({&byte, 1}) : std::string(1, byte);
  }
  return escaped;
}

std::string url_origin(std::string_view url) {
  const std::size_t scheme = url.find("://");
  const std::size_t start = scheme == std::string::npos ? 0 : scheme + 3;
  const std::string_view host = url.substr(start, url.find_first_of("/?#", start) - start);
  return std::string(url.substr(0, start)).append(host.substr(host.rfind('@') + 1));
}

std::string checked_url(std::string_view text, std::initializer_list<std::string_view> schemes) {
  const std::string_view url = trim(text);
  std::string expected;
  for (const std::string_view scheme : schemes) {
    const std::string start = std::string(scheme) + "://";
    if (lower_case(url).starts_with(start) && url.size() > start.size()) {
      return start + std::string(url.substr(start.size()));
    }
    expected += (expected.empty() ? "" : " or ") + start;
  }
  throw Failure(ExitCode::bad_input, quote(text) + " is not a URL that starts with " + expected);
}

}  // namespace plexus::client
