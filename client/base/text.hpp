// Text from users and strangers.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace plexus::client {

// A text file's bytes as UTF-8 with LF line ends, whether it was saved with a byte-order mark, as
// UTF-16 or UTF-32, or with CRLF or CR.
std::string decode_text(std::string_view bytes);

// Each byte that is not part of valid UTF-8 is replaced. For JSON.
std::string valid_utf8(std::string_view text, std::string_view replacement = "\ufffd");
// Unicode's normal form C, without and with differences of case. For comparing only.
std::string composed(std::string_view text);
std::string case_folded(std::string_view text);
// At most so many, ending between two characters.
std::string_view leading_bytes(std::string_view text, std::size_t count);

// One line that a terminal shows and does not obey: control characters, direction overrides and
// invalid bytes are spelled out, as \x1b.
std::string printable(std::string_view text);

// For messages: printable, in single quotes, and shortened if long.
std::string quote(std::string_view text);

// These four take printable text, and count terminal columns.
int display_width(std::string_view text);
std::string clip(std::string_view text, int columns);  // ends in "..." if cut
std::string fit(std::string_view text, int columns);   // clipped, or padded with spaces
std::vector<std::string> wrap(const std::string& text, int columns);  // at spaces

bool is_web_page(std::string_view text);

// Without white space, no-break spaces included, at either end.
std::string_view trim(std::string_view text);
// A separator at the very end starts no further part.
std::vector<std::string> split(const std::string& text, char separator);
std::string lower_case(std::string_view text);  // ASCII letters only
std::string to_hex(std::string_view bytes);
void append_utf8(std::string& text, char32_t code_point);
void replace_all(std::string& text, std::string_view from, std::string_view to);

}  // namespace plexus::client
