#include "client/torrent/link.hpp"

#include <algorithm>
#include <array>
#include <optional>

#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/torrent/magnet.hpp"

namespace plexus::client {
namespace {

constexpr std::string_view magnet_scheme = "magnet:";
constexpr auto nowhere = std::string_view::npos;

struct Brackets {
  std::string_view open;
  std::string_view close;
};
constexpr std::array<Brackets, 11> bracket_pairs{{{"<URL:", ">"},
                                                  {"<", ">"},
                                                  {"\"", "\""},
                                                  {"'", "'"},
                                                  {"`", "`"},
                                                  {"(", ")"},
                                                  {"[", "]"},
                                                  {"[url=", "]"},
                                                  {"\u201c", "\u201d"},
                                                  {"\u2018", "\u2019"},
                                                  {"\u00ab", "\u00bb"}}};

bool mentions(std::string_view text, std::string_view part) { return text.find(part) != nowhere; }

// Undoes the encodings that a link picks up on its way, and drops what cannot be seen.
std::string undo_transport(std::string_view pasted) {
  std::string text = decode_text(pasted);
  if (mentions(lower_case(text), "xt=3durn")) {  // a mail's quoted-printable
    replace_all(text, "=\n", "");
    text = percent_decode(text, '=');
  }
  if (const std::string lower = lower_case(trim(text));
      lower.starts_with("magnet%3a") && !mentions(lower, "&")) {
    text = percent_decode(text);
  }
  for (const auto* unseen : {"\u200b", "\u200c", "\u200d", "\u200e", "\u200f", "\u2060", "\ufeff",
                             "\u00ad", "\u202a", "\u202c", "<wbr>", "<wbr/>", "&shy;"}) {
    replace_all(text, unseen, "");
  }
  for (const auto* space : {"\u00a0", "\t", "&nbsp;"}) replace_all(text, space, " ");
  // Full-width forms, from an input method for Chinese or Japanese.
  replace_all(text, "magnet\uff1a", "magnet:");
  replace_all(text, "magnet:\uff1f", "magnet:?");
  for (int depth = 0; depth < 3; ++depth) {
    for (const auto* ampersand : {"&amp;", "&AMP;", "&#38;", "&#038;", "&#x26;", "\\u0026"}) {
      replace_all(text, ampersand, "&");
    }
  }
  for (const auto* equals : {"&#61;", "&#x3D;", "&#x3d;"}) replace_all(text, equals, "=");
  for (const char* escaped : {"\\?", "\\&", "\\=", "\\/"}) replace_all(text, escaped, escaped + 1);
  return text;
}

// Where the next link starts in lower-case text. "magnet:" alone may be a word in a sentence.
std::size_t find_magnet(std::string_view lower, std::size_t from = 0) {
  for (std::size_t at = from; (at = lower.find(magnet_scheme, at)) != nowhere; ++at) {
    const std::string_view rest = lower.substr(at + magnet_scheme.size());
    if (rest.starts_with('?') || rest.starts_with('/') || rest.starts_with("xt=")) return at;
  }
  return nowhere;
}

std::string_view without_brackets(std::string_view line) {
  for (const auto& [open, close] : bracket_pairs) {
    if (line.size() > open.size() + close.size() && line.starts_with(open) &&
        line.ends_with(close)) {
      return trim(line.substr(open.size(), line.size() - open.size() - close.size()));
    }
  }
  return line;
}

// As torrent sites and clients show a hash. A bare "SHA-1:" is more likely a file's checksum.
std::string_view without_hash_label(std::string_view line) {
  const std::size_t colon = line.find(':');
  std::string label = lower_case(line.substr(0, colon));
  std::erase_if(label, [](char letter) { return mentions(" -_", {&letter, 1}); });
  for (const char* known : {"hash", "infohash", "infohashv1", "infohashv2", "torrenthash"}) {
    if (colon != nowhere && label == known) return trim(line.substr(colon + 1));
  }
  return line;
}

std::optional<Link> whole_line_link(std::string_view line) {
  line = without_brackets(without_hash_label(line));
  const std::string lower = lower_case(line);
  if (lower.starts_with("http://") || lower.starts_with("https://")) {
    std::string url(line);
    replace_all(url, " ", "%20");
    return Link{Link::Kind::web, url};
  }
  if (const auto urn = hash_to_urn(line.substr(0, line.find_last_not_of(".,;") + 1)))
    return Link{Link::Kind::magnet, "magnet:?xt=" + *urn};
  const bool meant_as_hash =
      (lower.size() == 40 || lower.size() == 64) &&
      lower.find_first_not_of("0123456789abcdefghijklmnopqrstuvwxyz") == nowhere;
  if (meant_as_hash || lower.starts_with("urn:bt")) refuse_hash(line);
  return std::nullopt;
}

// Whether a line is the rest of a magnet link that was wrapped, and not the text after it.
bool continues_link(std::string_view link, std::string_view line) {
  const std::string lower = lower_case(line);
  if (line.empty() || find_magnet(lower) != nowhere) return false;
  if (std::string_view(":=&%?").find(link.back()) != nowhere) return true;
  if (lower.starts_with("http://") || lower.starts_with("https://")) return false;
  if (mentions(line, "&") && mentions(line, "=")) return true;
  const std::string_view word = line.substr(0, line.find(' '));
  if (word.find_first_of("%&=/") != nowhere) return true;
  const std::string_view end = link.substr(link.size() - std::min<std::size_t>(link.size(), 100));
  const std::string_view last_value = end.substr(end.rfind('=') + 1);
  if (link.ends_with("announce") || hash_to_urn(last_value) || hash_to_urn(line)) return false;
  return word == line || lower_case(last_value).starts_with("urn:");
}

std::vector<std::string> unwrapped_lines(const std::string& text) {
  std::vector<std::string> lines;
  bool in_link = false;
  for (const std::string& raw : split(text, '\n')) {
    // Replies quote with '>'.
    const std::string_view line =
        trim(std::string_view(raw).substr(std::min(raw.find_first_not_of("> "), raw.size())));
    if (in_link && continues_link(lines.back(), line)) {
      lines.back() += line;
    } else {
      lines.emplace_back(line);
      in_link = find_magnet(lower_case(line)) != nowhere;
    }
  }
  return lines;
}

// Cuts a link at the partner of the bracket or quote that stands before it.
std::string_view up_to_closing(std::string_view before, std::string_view link) {
  for (const auto& [open, close] : bracket_pairs) {
    if (!before.ends_with(open)) continue;
    // A name may hold these itself, so the closing one comes after the last field's start.
    const std::size_t field = link.rfind('&');
    const bool in_names = close == "'" || close == ")" || close == "]";
    return link.substr(0, link.find(close, in_names && field != nowhere ? field : 0));
  }
  return link;
}

}  // namespace

std::vector<Link> find_links(std::string_view text) {
  std::vector<Link> links;
  for (const std::string& whole : unwrapped_lines(undo_transport(text))) {
    const std::string_view line = whole;
    const std::string lower = lower_case(line);
    std::size_t start = find_magnet(lower);
    if (start == nowhere) {
      if (auto link = whole_line_link(line)) links.push_back(std::move(*link));
    }
    while (start != nowhere) {
      const std::size_t fields = start + magnet_scheme.size();
      const std::size_t next = find_magnet(lower, fields);
      const auto link = up_to_closing(line.substr(0, start), line.substr(fields, next - fields));
      links.push_back({Link::Kind::magnet, strict_magnet(link)});
      start = next;
    }
  }
  return links;
}

bool is_named_as_source(std::string_view name) {
  const std::string lower = lower_case(name);
  return lower.ends_with(".torrent") || lower.ends_with(".magnet");
}

std::optional<std::string> path_in_file_url(std::string_view text) {
  if (!lower_case(text).starts_with("file:///")) return std::nullopt;
  return percent_decode(trim(text).substr(std::string_view("file://").size()));
}

}  // namespace plexus::client
