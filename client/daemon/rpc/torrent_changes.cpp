// The methods that add torrents and change their records.
#include <algorithm>
#include <climits>

#include <fmt/format.h>
#include <libtorrent/torrent_info.hpp>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/daemon/rpc/rpc.hpp"
#include "client/torrent/link.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::size_t most_labels = 256;
constexpr std::size_t longest_label = 256;
constexpr std::size_t most_fetches = 128;

std::vector<std::string> checked_labels(const std::vector<std::string>& given) {
  if (given.size() > most_labels)
    refuse(fmt::format("a torrent has at most {} labels", most_labels));
  std::vector<std::string> labels;
  for (const std::string& text : given) {
    const std::string label(trim(text));
    if (label.empty()) refuse("labels cannot be empty");
    if (label.size() > longest_label) refuse("the label " + quote(label) + " is too long");
    if (label.find(',') != std::string::npos) refuse("labels cannot contain a comma");
    if (std::find(labels.begin(), labels.end(), label) == labels.end()) labels.push_back(label);
  }
  return labels;
}

// An empty list means every file.
template <typename Change>
void change_files(const Arguments& arguments, const char* key, const Metadata& metadata,
                  Record& record, Change change) {
  const auto numbers = arguments.wholes(key);
  if (!numbers) return;
  if (!metadata && numbers->empty()) return;
  if (!metadata) refuse("the torrent's files are not known until its metadata has come");
  record.choices.resize(list_files(*metadata).size());
  if (numbers->empty()) std::for_each(record.choices.begin(), record.choices.end(), change);
  for (const std::int64_t number : *numbers) {
    if (number < 0 || number >= std::ssize(record.choices)) refuse("file index out of range");
    change(record.choices[number]);
  }
}

void change_choices(const Arguments& arguments, const Metadata& metadata, Record& record) {
  const auto want = [&](const char* key, bool wanted) {
    change_files(arguments, key, metadata, record, [=](FileChoice& file) { file.wanted = wanted; });
  };
  const auto rank = [&](const char* key, Priority priority) {
    change_files(arguments, key, metadata, record,
                 [=](FileChoice& file) { file.priority = priority; });
  };
  want("files-unwanted", false);
  want("files-wanted", true);
  rank("priority-high", Priority::high);
  rank("priority-low", Priority::low);
  rank("priority-normal", Priority::normal);
  while (!record.choices.empty() && record.choices.back() == FileChoice())
    record.choices.pop_back();
}

std::string tracker_url(std::string_view text) {
  return checked_url(text, {"http", "https", "udp"});
}

std::vector<Tracker>::iterator tracker_numbered(Record& record, const Json& id) {
  const auto found = std::find_if(record.trackers.begin(), record.trackers.end(),
                                  [&](const Tracker& tracker) { return id == tracker.id; });
  if (found == record.trackers.end()) refuse("the torrent has no tracker " + quote(json_text(id)));
  return found;
}

void change_trackers(const Arguments& arguments, Record& record) {
  const auto add = [&](std::string_view url, int tier) {
    if (record.trackers.size() >= most_trackers) refuse("too many trackers");
    record.add_tracker(tracker_url(url), tier);
  };
  for (const std::string& url :
       arguments.texts("trackerAdd").value_or(std::vector<std::string>())) {
    add(url, record.next_tier());
  }
  for (const auto id : arguments.wholes("trackerRemove").value_or(std::vector<std::int64_t>())) {
    record.trackers.erase(tracker_numbered(record, id));
  }
  if (const Json* pairs = arguments.find("trackerReplace")) {
    const char* complaint = "trackerReplace must be a list of numbers and URLs by turns";
    if (!pairs->is_array() || pairs->size() % 2 != 0) refuse(complaint);
    for (std::size_t i = 0; i < pairs->size(); i += 2) {
      if (!(*pairs)[i + 1].is_string()) refuse(complaint);
      tracker_numbered(record, (*pairs)[i])->url = tracker_url((*pairs)[i + 1].get<std::string>());
    }
  }
  if (const auto list = arguments.text("trackerList")) {
    record.trackers.clear();
    int tier = 0;
    for (const std::string& line : split(*list, '\n')) {
      if (trim(line).empty()) {
        tier = record.next_tier();
      } else {
        add(line, tier);
      }
    }
  }
}

template <typename Field, typename Value>
void assign_given(Field& field, const std::optional<Value>& value) {
  if (value) field = static_cast<Field>(*value);
}

void change_record(const Arguments& arguments, const Metadata& metadata, Record& record) {
  if (!arguments.flag("honorsSessionLimits").value_or(true)) {
    refuse("Plexus does not support honorsSessionLimits false: one upload budget serves all");
  }
  if (!arguments.text("group").value_or("").empty()) refuse("Plexus does not support groups");
  assign_given(record.priority, arguments.whole("bandwidthPriority", -1, 1));
  assign_given(record.peer_limit, arguments.whole("peer-limit", 0, 65535));
  assign_given(record.upload_limit.on, arguments.flag("uploadLimited"));
  assign_given(record.upload_limit.kilobytes, arguments.whole("uploadLimit", 0, most_kilobytes));
  assign_given(record.download_limit.on, arguments.flag("downloadLimited"));
  assign_given(record.download_limit.kilobytes,
               arguments.whole("downloadLimit", 0, most_kilobytes));
  assign_given(record.ratio_mode, arguments.whole("seedRatioMode", 0, 2));
  assign_given(record.ratio_limit, arguments.number("seedRatioLimit", 0, highest_ratio));
  assign_given(record.idle_mode, arguments.whole("seedIdleMode", 0, 2));
  assign_given(record.idle_minutes, arguments.whole("seedIdleLimit", 0, most_minutes));
  if (const auto labels = arguments.texts("labels")) record.labels = checked_labels(*labels);
  change_choices(arguments, metadata, record);
  change_trackers(arguments, record);
}

// One answer for all that is not a torrent, so that requests learn nothing of other files. A
// link counts only in a file that is named for one, since a secret may look like an info-hash.
std::vector<Source> torrent_on_this_machine(const std::string& path) {
  try {
    if (std::error_code ignored; std::filesystem::is_regular_file(path, ignored)) {
      auto sources = decode_sources(read_file(path, largest_torrent_file), path);
      if (sources.at(0).metadata ||
          is_named_as_source(std::filesystem::canonical(path, ignored).native()))
        return sources;
    }
  } catch (const Failure&) {
    // As below.
  }
  refuse(quote(path) + " is not a torrent file that the daemon can read");
}

}  // namespace

// Every record is tried first, so that a wrong argument changes nothing.
void Rpc::torrent_set(const Arguments& arguments) {
  const std::vector<Torrent*> torrents = chosen(arguments);
  const auto position = arguments.whole("queuePosition", INT_MIN, INT_MAX);
  const auto folder = arguments.folder("location");
  std::vector<Record> records;
  for (const Torrent* torrent : torrents) {
    change_record(arguments, torrent->metadata(), records.emplace_back(torrent->record()));
  }
  for (std::size_t i = 0; i < torrents.size(); ++i) torrents[i]->change(std::move(records[i]));
  for (Torrent* torrent : torrents) {
    if (position) library_.move_in_queue(*torrent, static_cast<int>(*position));
  }
  if (folder) library_.relocate(torrents, *folder, false);
}

void Rpc::torrent_add(const Json& arguments, const Call& call) {
  const Arguments given(arguments);
  if (const auto metainfo = given.text("metainfo"); metainfo && !metainfo->empty()) {
    const auto bytes = from_base64(*metainfo);
    if (!bytes) refuse("metainfo is not base64");
    if (std::ssize(*bytes) > largest_torrent_file) {
      refuse("the torrent is over the limit of " + format_size(largest_torrent_file));
    }
    return call.succeed(add_source(decode_sources(*bytes, "the torrent"), given));
  }
  const std::string name = given.text("filename").value_or("");
  if (name.empty()) refuse("no filename or metainfo specified");
  if (std::ssize(name) > largest_link_text) refuse("the link is too long");
  if (const std::string path = path_in_file_url(name).value_or(name); path.starts_with('/')) {
    return call.succeed(add_source(torrent_on_this_machine(path), given));
  }

  const std::vector<Link> links = find_links(name);
  const auto is_magnet = [](const Link& link) { return link.kind == Link::Kind::magnet; };
  if (!links.empty() && std::all_of(links.begin(), links.end(), is_magnet)) {
    std::string lines;  // a paste may hold the same link twice
    for (const Link& link : links) lines += link.uri + "\n";
    return call.succeed(add_source(decode_sources(lines, "the link"), given));
  }
  if (links.size() != 1) refuse(quote(name) + " is not one link, URL or absolute path");
  if (fetches_.size() >= most_fetches) refuse("too many torrents are being fetched");
  FetchOptions fetching{library_.options().whole_route()};
  fetching.cookies = given.text("cookies").value_or("");
  if (printable(fetching.cookies) != fetching.cookies) refuse("cookies must be one line of text");
  fetching.cancelled = [this] { return ending_.load(); };
  const auto sources = std::make_shared<std::vector<Source>>();
  fetches_.add([=, url = links[0].uri] { *sources = load_sources({url}, fetching); },
               [this, sources, arguments, call](const std::string& error) {
                 try {
                   if (!error.empty()) refuse(error);
                   call.succeed(add_source(*sources, Arguments(arguments)));
                 } catch (const std::exception& failure) {
                   call.send(failure.what());
                 }
               });
}

Json Rpc::add_source(const std::vector<Source>& sources, const Arguments& arguments) {
  if (sources.size() != 1) refuse(fmt::format("that is {} torrents; add one", sources.size()));
  const Torrent* torrent = library_.find(sources[0]);
  const char* outcome = torrent != nullptr ? "torrent-duplicate" : "torrent-added";
  if (torrent == nullptr) {
    Record record = library_.new_record(sources[0]);
    if (!arguments.text("download-dir").value_or("").empty()) {
      assign_given(record.folder, arguments.folder("download-dir"));
    }
    record.running = !arguments.flag("paused").value_or(!record.running);
    change_record(arguments, sources[0].metadata, record);
    torrent = &library_.add(std::move(record), sources[0].metadata);
  }
  const Record& record = torrent->record();
  return {{outcome, {{"id", record.id}, {"name", record.name}, {"hashString", record.hash}}}};
}

void Rpc::torrent_rename_path(const Arguments& arguments, const Call& call) {
  const std::vector<Torrent*> torrents = chosen(arguments);
  if (torrents.size() != 1) refuse("torrent-rename-path requires 1 torrent");
  const std::string path = arguments.text("path").value_or("");
  const std::string name = arguments.text("name").value_or("");
  const Json answer{{"id", torrents[0]->record().id}, {"path", path}, {"name", name}};
  torrents[0]->rename(path, name, [&library = library_, answer, call](const std::string& error) {
    try {
      if (!error.empty()) refuse(error);
      library.commit();
      call.succeed(answer);
    } catch (const Failure& failure) {
      call.send(failure.what());
    }
  });
}

}  // namespace plexus::client::daemon
