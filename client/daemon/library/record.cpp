#include "client/daemon/library/record.hpp"

#include <algorithm>
#include <chrono>
#include <stdexcept>

#include "client/base/json.hpp"
#include "client/base/url.hpp"

namespace plexus::client::daemon {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Tracker, id, tier, url)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Stopwatch, seconds, since)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(SpeedLimit, on, kilobytes)

// One letter for each file: low, normal or high, in capitals if it is not wanted.
constexpr std::string_view choice_letters = "lnhLNH";

void to_json(Json& json, const std::vector<FileChoice>& choices) {
  std::string letters;
  for (const FileChoice& choice : choices) {
    letters += choice_letters[(choice.wanted ? 1 : 4) + static_cast<int>(choice.priority)];
  }
  json = letters;
}

void from_json(const Json& json, std::vector<FileChoice>& choices) {
  for (const char letter : json.get_ref<const std::string&>()) {
    const std::size_t at = choice_letters.find(letter);
    if (at == std::string_view::npos) throw std::invalid_argument("not a choice of file");
    choices.push_back({at < 3, static_cast<Priority>(static_cast<int>(at % 3) - 1)});
  }
}

namespace {

template <typename Visit>
void for_each_record_field(Visit visit) {
  visit("id", &Record::id);
  visit("hash", &Record::hash);
  visit("v1", &Record::hash_v1);
  visit("v2", &Record::hash_v2);
  visit("name", &Record::name);
  visit("has_metadata", &Record::has_metadata);
  visit("link_files", &Record::link_files);
  visit("trackers", &Record::trackers);
  visit("web_seeds", &Record::web_seeds);
  visit("torrent_urls", &Record::torrent_urls);
  visit("peers", &Record::peers);
  visit("folder", &Record::folder);
  visit("destination", &Record::destination);
  visit("moving_to", &Record::moving_to);
  visit("part_names", &Record::part_names);
  visit("renamed", &Record::renamed);
  visit("choices", &Record::choices);
  visit("pieces", &Record::pieces);
  visit("blocks", &Record::blocks);
  visit("stamp", &Record::stamp);
  visit("running", &Record::running);
  visit("skips_queue", &Record::skips_queue);
  visit("needs_check", &Record::needs_check);
  visit("reached_goal", &Record::reached_goal);
  visit("owes_done", &Record::owes_done);
  visit("rank", &Record::rank);
  visit("priority", &Record::priority);
  visit("labels", &Record::labels);
  visit("upload_limit", &Record::upload_limit);
  visit("download_limit", &Record::download_limit);
  visit("group", &Record::group);
  visit("honours_session_limits", &Record::honours_session_limits);
  visit("peer_limit", &Record::peer_limit);
  visit("order", &Record::order);
  visit("first_piece", &Record::first_piece);
  visit("ratio_mode", &Record::ratio_mode);
  visit("ratio_limit", &Record::ratio_limit);
  visit("idle_mode", &Record::idle_mode);
  visit("idle_minutes", &Record::idle_minutes);
  visit("uploaded", &Record::uploaded);
  visit("downloaded", &Record::downloaded);
  visit("corrupt", &Record::corrupt);
  visit("added_at", &Record::added_at);
  visit("done_at", &Record::done_at);
  visit("active_at", &Record::active_at);
  visit("edited_at", &Record::edited_at);
  visit("downloading", &Record::downloading);
  visit("seeding", &Record::seeding);
}

}  // namespace

std::int64_t Stopwatch::read(std::int64_t uptime) const {
  return seconds + (runs() ? std::max<std::int64_t>(0, uptime - since) : 0);
}

void Stopwatch::set_running(bool running, std::int64_t uptime) {
  *this = {read(uptime), running ? uptime : -1};
}

// Transmission takes a limit of 0 to mean "nothing", and libtorrent "no limit".
choker::Rate SpeedLimit::rate() const {
  return {on ? std::max(1.0, 1000 * static_cast<double>(kilobytes)) : 0};
}

std::string Tracker::host_and_port() const {
  std::string host = url_origin(url);
  host.erase(0, host.rfind('/') + 1);
  if (host.ends_with(']') || host.find(':') == std::string::npos)
    host += url.starts_with("https") ? ":443" : ":80";
  return host;
}

void Record::trim_choices() {
  while (!choices.empty() && choices.back() == FileChoice()) choices.pop_back();
}

void Record::add_tracker(const std::string& url, int tier) {
  int next_id = 0;
  for (const Tracker& tracker : trackers) {
    if (tracker.url == url) return;
    next_id = std::max(next_id, tracker.id + 1);
  }
  trackers.push_back({next_id, tier, url});
}

Json record_to_json(const Record& record) {
  static const Record defaults;
  Json fields = Json::object();
  for_each_record_field([&](const char* key, auto field) {
    if (record.*field != defaults.*field) fields[key] = record.*field;
  });
  return fields;
}

Record record_from_json(const Json& fields) {
  Record record;
  for_each_record_field([&](std::string_view key, auto field) {
    const auto found = fields.find(key);
    if (found != fields.end()) found->get_to(record.*field);
  });
  const auto is_hash = [](const std::string& text) {
    return (text.size() == 40 || text.size() == 64) &&
           text.find_first_not_of("0123456789abcdef") == std::string::npos;
  };
  if (record.id <= 0 || !is_hash(record.hash) || !record.folder.starts_with('/') ||
      !record.final_folder().starts_with('/')) {
    throw std::invalid_argument("not a torrent's record");
  }
  return record;
}

std::int64_t unix_seconds() {
  return std::chrono::system_clock::to_time_t(std::chrono::system_clock::now());
}

}  // namespace plexus::client::daemon
