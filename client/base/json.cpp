#include "client/base/json.hpp"

#include <algorithm>
#include <iterator>

#include <fmt/format.h>
#include <openssl/evp.h>

#include "client/base/failure.hpp"

namespace plexus::client {
namespace {

// Before the parser, which would build whatever it is given.
void check_json_bounds(std::string_view text) {
  int depth = 0;
  int values = 0;
  bool in_string = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char letter = text[at];
    if (in_string) {
      in_string = letter != '"';
      if (letter == '\\') ++at;
      continue;
    }
    const bool opens = letter == '[' || letter == '{';
    in_string = letter == '"';
    if (letter == ']' || letter == '}') --depth;
    if (opens && ++depth > deepest_json) {
      throw Failure(ExitCode::bad_input,
                    fmt::format("the JSON is nested deeper than {}", deepest_json));
    }
    if ((opens || letter == ',') && ++values > most_json_values) {
      throw Failure(ExitCode::bad_input,
                    fmt::format("the JSON has more than {} values", most_json_values));
    }
  }
}

unsigned char* unsigned_bytes(std::string& text) {
  return reinterpret_cast<unsigned char*>(text.data());
}

}  // namespace

Json parse_json(std::string_view text) {
  check_json_bounds(text);
  try {
    return Json::parse(text);
  } catch (const Json::parse_error& error) {
    throw Failure(ExitCode::bad_input, fmt::format("the JSON is wrong at byte {}", error.byte));
  } catch (const Json::out_of_range&) {
    throw Failure(ExitCode::bad_input, "a number in the JSON is too large");
  }
}

std::string json_text(const Json& value) {
  return value.dump(-1, ' ', true, Json::error_handler_t::replace);
}

void append_json(std::string& text, const Json& value) {
  if (value.is_boolean()) {
    text += value.get<bool>() ? "true" : "false";
  } else if (value.is_number_integer()) {
    text += fmt::format_int(value.get<std::int64_t>()).c_str();
  } else {
    text += json_text(value);
  }
}

std::string to_base64(std::string_view bytes) {
  std::string text((bytes.size() + 2) / 3 * 4 + 1, 0);
  text.resize(EVP_EncodeBlock(unsigned_bytes(text),
                              reinterpret_cast<const unsigned char*>(bytes.data()),
                              static_cast<int>(bytes.size())));
  return text;
}

std::optional<std::string> from_base64(std::string_view text) {
  std::string letters;
  letters.reserve(text.size() + 3);
  std::copy_if(text.begin(), text.end(), std::back_inserter(letters), [](char letter) {
    return letter != ' ' && letter != '\t' && letter != '\r' && letter != '\n';
  });
  letters.erase(letters.find_last_not_of('=') + 1);
  if (letters.size() % 4 == 1 || letters.find('=') != std::string::npos) return std::nullopt;
  const std::size_t size = letters.size() * 3 / 4;
  letters.resize((letters.size() + 3) / 4 * 4, 'A');
  std::string bytes(letters.size() / 4 * 3, 0);
  if (EVP_DecodeBlock(unsigned_bytes(bytes), unsigned_bytes(letters),
                      static_cast<int>(letters.size())) != std::ssize(bytes)) {
    return std::nullopt;
  }
  bytes.resize(size);
  return bytes;
}

}  // namespace plexus::client
