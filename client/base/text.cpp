#include "client/base/text.hpp"

#include <algorithm>
#include <clocale>
#include <cwchar>
#include <iterator>
#include <memory>
#include <sstream>

#include <boost/locale/utf.hpp>
#include <fmt/format.h>
#include <utf8proc.h>

namespace plexus::client {
namespace {

namespace utf = boost::locale::utf;

constexpr char32_t replacement_character = 0xfffd;
constexpr char32_t not_a_character = utf::illegal;

// Calls visit(code point, its bytes) for each character; for a stray byte, with not_a_character.
template <typename Visit>
void for_each_character(std::string_view text, Visit visit) {
  while (!text.empty()) {
    const char* next = text.data();
    const char32_t code = utf::utf_traits<char>::decode(next, text.data() + text.size());
    const bool valid = code != utf::illegal && code != utf::incomplete;
    const auto length = valid ? static_cast<std::size_t>(next - text.data()) : 1;
    visit(valid ? code : not_a_character, text.substr(0, length));
    text.remove_prefix(length);
  }
}

template <typename Unit>
std::string from_wide(std::string_view bytes, bool big_endian) {
  std::basic_string<Unit> units;
  for (; bytes.size() >= sizeof(Unit); bytes.remove_prefix(sizeof(Unit))) {
    char32_t unit = 0;
    for (std::size_t i = 0; i < sizeof(Unit); ++i) {
      unit = unit << 8 | static_cast<unsigned char>(bytes[big_endian ? i : sizeof(Unit) - 1 - i]);
    }
    units.push_back(static_cast<Unit>(unit));
  }
  std::string text;
  for (auto next = units.begin(); next != units.end();) {
    const char32_t code = utf::utf_traits<Unit>::decode(next, units.end());
    append_utf8(text, utf::is_valid_codepoint(code) ? code : replacement_character);
  }
  return text;
}

std::string to_utf8(std::string_view bytes) {
  using namespace std::string_view_literals;
  if (bytes.starts_with("\xff\xfe\0\0"sv)) return from_wide<char32_t>(bytes, false);
  if (bytes.starts_with("\0\0\xfe\xff"sv)) return from_wide<char32_t>(bytes, true);
  // Without a mark, UTF-16 shows in the zero half of a first character that is ASCII.
  const bool pair = bytes.size() >= 2;
  if (bytes.starts_with("\xff\xfe") || (pair && bytes[0] != 0 && bytes[1] == 0)) {
    return from_wide<char16_t>(bytes, false);
  }
  if (bytes.starts_with("\xfe\xff") || (pair && bytes[0] == 0 && bytes[1] != 0)) {
    return from_wide<char16_t>(bytes, true);
  }
  return std::string(bytes);
}

bool steers_terminal(char32_t code) {
  return code < 0x20 || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
         (code >= 0x2066 && code <= 0x2069);
}

int columns_of(char32_t code) {
  if (code < 0x300) return 1;
  // Output is UTF-8 whatever the user's locale, so widths must not depend on that.
  static const locale_t unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  const locale_t before = uselocale(unicode);
  const int columns = wcwidth(static_cast<wchar_t>(code));
  uselocale(before);
  return columns < 0 ? 1 : columns;
}

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](unsigned char byte) { return byte < 0x80; });
}

// Text that is not UTF-8 stays as it is.
std::string map_unicode(std::string_view text, int options) {
  utf8proc_uint8_t* mapped = nullptr;
  const auto size =
      utf8proc_map(reinterpret_cast<const utf8proc_uint8_t*>(text.data()), std::ssize(text),
                   &mapped, static_cast<utf8proc_option_t>(options | UTF8PROC_STABLE));
  const std::unique_ptr<void, void (*)(void*)> owner(mapped, std::free);
  return size < 0 ? std::string(text) : std::string(mapped, mapped + size);
}

}  // namespace

std::string decode_text(std::string_view bytes) {
  std::string text = to_utf8(bytes);
  while (text.starts_with("\ufeff")) text.erase(0, 3);
  replace_all(text, "\r\n", "\n");
  std::replace(text.begin(), text.end(), '\r', '\n');
  return text;
}

std::string valid_utf8(std::string_view text, std::string_view replacement) {
  std::string valid;
  for_each_character(text, [&](char32_t code, std::string_view bytes) {
    valid += code == not_a_character ? replacement : bytes;
  });
  return valid;
}

std::string composed(std::string_view text) {
  return is_ascii(text) ? std::string(text) : map_unicode(text, UTF8PROC_COMPOSE);
}

std::string case_folded(std::string_view text) {
  return is_ascii(text) ? lower_case(text)
                        : map_unicode(text, UTF8PROC_COMPOSE | UTF8PROC_CASEFOLD);
}

std::string_view leading_bytes(std::string_view text, std::size_t count) {
  std::size_t end = 0;
  std::size_t seen = 0;
  for_each_character(text, [&](char32_t, std::string_view bytes) {
    if ((seen += bytes.size()) <= count) end = seen;
  });
  return text.substr(0, end);
}

std::string printable(std::string_view text) {
  std::string safe;
  for_each_character(text, [&](char32_t code, std::string_view bytes) {
    if (code != not_a_character && !steers_terminal(code)) {
      safe += bytes;
    } else if (bytes.size() == 1) {
      safe += "\\x" + to_hex(bytes);
    } else {
      safe += fmt::format("\\u{:04x}", static_cast<unsigned>(code));
    }
  });
  return safe;
}

std::string quote(std::string_view text) {
  constexpr int longest = 120;
  return "'" + clip(printable(text.substr(0, 8 * longest)), longest) + "'";
}

int display_width(std::string_view text) {
  int columns = 0;
  for_each_character(text, [&](char32_t code, std::string_view) { columns += columns_of(code); });
  return columns;
}

std::string clip(std::string_view text, int columns) {
  if (display_width(text) <= columns) return std::string(text);
  const int dots = std::clamp(columns, 0, 3);
  std::string start;
  int used = 0;
  for_each_character(text, [&](char32_t code, std::string_view bytes) {
    used += columns_of(code);
    if (used <= columns - dots) start += bytes;
  });
  return start.append(dots, '.');
}

std::string fit(std::string_view text, int columns) {
  std::string clipped = clip(text, columns);
  return clipped.append(std::max(0, columns - display_width(clipped)), ' ');
}

std::vector<std::string> wrap(const std::string& text, int columns) {
  std::vector<std::string> lines;
  std::istringstream words(text);
  for (std::string word; words >> word;) {
    const bool fits = !lines.empty() && display_width(lines.back() + word) < columns;
    (fits ? lines.back() += ' ' : lines.emplace_back()) += word;
  }
  return lines;
}

bool is_web_page(std::string_view text) {
  const std::string start = lower_case(text.substr(0, 1024));
  const auto has = [&](std::string_view tag) { return start.find(tag) != std::string::npos; };
  return has("<!doctype html") || has("<html") || has("<head") || has("<body") || has("<title");
}

std::string_view trim(std::string_view text) {
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space : {" ", "\t", "\n", "\r", "\u00a0", "\u202f", "\u3000"}) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return lower;
}

std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> parts;
  std::istringstream stream(text);
  for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
  return parts;
}

std::string to_hex(std::string_view bytes) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string hex;
  for (const unsigned char byte : bytes) hex += {digits[byte >> 4], digits[byte & 15]};
  return hex;
}

void append_utf8(std::string& text, char32_t code_point) {
  utf::utf_traits<char>::encode(code_point, std::back_inserter(text));
}

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  std::string result;
  std::size_t start = 0;
  for (std::size_t at = 0; (at = text.find(from, start)) != std::string::npos;) {
    result.append(text, start, at - start).append(to);
    start = at + from.size();
  }
  if (start != 0) text = result.append(text, start);
}

}  // namespace plexus::client
