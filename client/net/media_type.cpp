#include "client/net/media_type.hpp"

#include <map>

#include "client/base/text.hpp"

namespace plexus::client {
namespace {

constexpr std::pair<std::string_view, std::string_view> endings_by_type[]{
    {"video/mp4", ".mp4 .m4v"},
    {"video/x-matroska", ".mkv"},
    {"video/webm", ".webm"},
    {"video/quicktime", ".mov"},
    {"video/x-msvideo", ".avi"},
    {"video/mp2t", ".ts .m2ts .mts"},
    {"video/mpeg", ".mpg .mpeg .vob"},
    {"video/ogg", ".ogv"},
    {"video/x-flv", ".flv"},
    {"video/x-ms-wmv", ".wmv"},
    {"audio/mpeg", ".mp3"},
    {"audio/mp4", ".m4a .m4b"},
    {"audio/aac", ".aac"},
    {"audio/flac", ".flac"},
    {"audio/ogg", ".ogg .oga .opus"},
    {"audio/wav", ".wav"},
    {"audio/x-matroska", ".mka"},
    {"image/avif", ".avif"},
    {"image/gif", ".gif"},
    {"image/jpeg", ".jpg .jpeg"},
    {"image/png", ".png"},
    {"image/svg+xml", ".svg"},
    {"image/vnd.microsoft.icon", ".ico"},
    {"image/webp", ".webp"},
    {"text/css", ".css"},
    {"text/html", ".html .htm"},
    {"text/javascript", ".js .mjs"},
    {"text/plain", ".txt .nfo .md .srt .ass .cue .log"},
    {"text/vtt", ".vtt"},
    {"application/epub+zip", ".epub"},
    {"application/json", ".json"},
    {"application/pdf", ".pdf"},
    {"application/wasm", ".wasm"},
    {"font/woff", ".woff"},
    {"font/woff2", ".woff2"},
};

}  // namespace

std::string media_type(const std::filesystem::path& file) {
  static const auto types = [] {
    std::map<std::string, std::string_view> by_ending;
    for (const auto& [type, endings] : endings_by_type) {
      for (const std::string& ending : split(std::string(endings), ' ')) by_ending[ending] = type;
    }
    return by_ending;
  }();
  const auto found = types.find(lower_case(file.extension().native()));
  return std::string(found != types.end() ? found->second : "application/octet-stream");
}

bool is_playable(const std::filesystem::path& file) {
  const std::string type = media_type(file);
  return type.starts_with("video/") || type.starts_with("audio/");
}

}  // namespace plexus::client
