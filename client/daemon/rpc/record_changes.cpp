#include "client/daemon/rpc/record_changes.hpp"

#include <algorithm>
#include <array>
#include <climits>

#include <fmt/format.h>
#include <libtorrent/torrent_info.hpp>

#include "client/base/text.hpp"
#include "client/daemon/library/settings.hpp"
#include "client/torrent/source.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::size_t most_labels = 256;
constexpr std::size_t longest_label = 256;

struct FileList {
  const char* key;
  void (*change)(FileChoice&);
};

// In the order in which Transmission applies them, which differs between its two methods.
constexpr FileList unwanted_files{"files-unwanted", [](FileChoice& file) { file.wanted = false; }};
constexpr FileList wanted_files{"files-wanted", [](FileChoice& file) { file.wanted = true; }};
constexpr FileList high_files{"priority-high",
                              [](FileChoice& file) { file.priority = Priority::high; }};
constexpr FileList low_files{"priority-low",
                             [](FileChoice& file) { file.priority = Priority::low; }};
constexpr FileList normal_files{"priority-normal",
                                [](FileChoice& file) { file.priority = Priority::normal; }};
constexpr std::array lists_of_set{unwanted_files, wanted_files, high_files, low_files,
                                  normal_files};
constexpr std::array lists_of_add{unwanted_files, wanted_files, low_files, normal_files,
                                  high_files};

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

void change_files(const Arguments& arguments, const Metadata& metadata, bool is_new,
                  Record& record) {
  for (const auto& [key, change] : is_new ? lists_of_add : lists_of_set) {
    const auto numbers = arguments.wholes(key);
    if (!numbers) continue;
    const std::size_t count = metadata ? list_files(*metadata).size() : 0;
    const auto is_a_file = [&](std::int64_t number) {
      return number >= 0 && std::cmp_less(number, count);
    };
    if (!is_new && !std::ranges::all_of(*numbers, is_a_file))
      refuse("file index out of range", Fault::no_such_file);
    record.choices.resize(count);
    if (!is_new && arguments.list(key)->empty()) std::ranges::for_each(record.choices, change);
    for (const std::int64_t number : *numbers) {
      if (is_a_file(number)) change(record.choices[number]);
    }
    record.trim_choices();
  }
}

void change_first_piece(const Arguments& arguments, const Metadata& metadata, Record& record) {
  const auto first = arguments.amount("sequential_download_from_piece", INT_MAX);
  if (!first || *first == record.first_piece) return;
  if (*first >= (metadata ? metadata->num_pieces() : 0))
    refuse("piece index out of range", Fault::no_such_piece);
  record.first_piece = static_cast<int>(*first);
}

void change_limits(const Arguments& arguments, Record& record) {
  assign_given(record.priority, arguments.whole("bandwidthPriority", -1, 1));
  assign_given(record.peer_limit, arguments.amount("peer-limit", most_peers));
  assign_given(record.honours_session_limits, arguments.flag("honorsSessionLimits"));
  assign_given(record.upload_limit.on, arguments.flag("uploadLimited"));
  assign_given(record.upload_limit.kilobytes, arguments.amount("uploadLimit", most_kilobytes));
  assign_given(record.download_limit.on, arguments.flag("downloadLimited"));
  assign_given(record.download_limit.kilobytes, arguments.amount("downloadLimit", most_kilobytes));
  assign_given(record.ratio_mode, arguments.whole("seedRatioMode", 0, 2));
  assign_given(record.ratio_limit, arguments.number("seedRatioLimit", 0, highest_ratio));
  assign_given(record.idle_mode, arguments.whole("seedIdleMode", 0, 2));
  if (const auto minutes = arguments.amount("seedIdleLimit", most_minutes); minutes > 0)
    record.idle_minutes = *minutes;
  if (const auto sequential = arguments.flag("sequential_download")) {
    record.order = *sequential ? PieceOrder::sequential : PieceOrder::rarest_first;
  }
}

void add_if_usable(Record& record, std::string_view text, int tier) {
  const auto url = tracker_url(text);
  if (url && record.trackers.size() < most_trackers) record.add_tracker(*url, tier);
}

void add_trackers(const Json& urls, Record& record) {
  for (const Json& url : urls) {
    if (url.is_string())
      add_if_usable(record, url.get_ref<const std::string&>(), record.next_tier());
  }
}

void remove_trackers(const Json& ids, Record& record) {
  std::erase_if(record.trackers, [&](const Tracker& tracker) {
    return std::find(ids.begin(), ids.end(), Json(tracker.id)) != ids.end();
  });
}

void replace_trackers(const Json& pairs, Record& record) {
  for (std::size_t i = 0; i + 1 < std::min(pairs.size(), 2 * most_trackers); i += 2) {
    const auto url =
        pairs[i + 1].is_string() ? tracker_url(pairs[i + 1].get<std::string>()) : std::nullopt;
    if (!url || std::ranges::count(record.trackers, *url, &Tracker::url) > 0) continue;
    for (Tracker& tracker : record.trackers) {
      if (pairs[i] == tracker.id) tracker.url = *url;
    }
  }
}

// A URL of another kind, such as WebTorrent's, is in many a pasted list.
void set_tracker_list(const std::string& list, Record& record) {
  Record parsed;
  int tier = 0;
  for (const std::string& line : split(list, '\n')) {
    if (trim(line).empty()) {
      tier = parsed.next_tier();
    } else if (line.find("://") == std::string::npos) {
      refuse("invalid tracker list: " + quote(line) + " is not a URL", Fault::bad_tracker_list);
    } else {
      add_if_usable(parsed, line, tier);
    }
  }
  // Sent back as it was read, it must not cost the torrent its peers.
  const auto is_same = [](const Tracker& a, const Tracker& b) {
    return a.url == b.url && a.tier == b.tier;
  };
  if (!std::ranges::equal(parsed.trackers, record.trackers, is_same))
    record.trackers = std::move(parsed.trackers);
}

std::optional<Refusal> change_trackers(const Arguments& arguments, Record& record) try {
  std::optional<Refusal> complaint;
  for (const auto& [key, change] :
       {std::pair("trackerAdd", &add_trackers), std::pair("trackerRemove", &remove_trackers),
        std::pair("trackerReplace", &replace_trackers)}) {
    const Json* list = arguments.list(key);
    if (list == nullptr || list->empty()) continue;
    const std::vector<Tracker> before = record.trackers;
    change(*list, record);
    if (record.trackers == before)
      complaint.emplace(fmt::format("{} changes no tracker", key), Fault::trackers_unchanged);
  }
  if (const auto list = arguments.text("trackerList")) set_tracker_list(*list, record);
  return complaint;
} catch (const Refusal& refusal) {
  return refusal;
}

}  // namespace

std::optional<Refusal> change_record(const Arguments& arguments, const Metadata& metadata,
                                     Record& record) {
  change_limits(arguments, record);
  std::optional<Refusal> complaint = change_trackers(arguments, record);
  try {
    if (const auto labels = arguments.texts("labels")) record.labels = checked_labels(*labels);
    change_files(arguments, metadata, false, record);
    change_first_piece(arguments, metadata, record);
  } catch (const Refusal& refusal) {
    if (!complaint) complaint = refusal;
  }
  return complaint;
}

void set_up_record(const Arguments& arguments, const Metadata& metadata, Record& record) {
  if (const auto labels = arguments.texts("labels")) record.labels = checked_labels(*labels);
  change_limits(arguments, record);
  change_trackers(arguments, record);
  change_files(arguments, metadata, true, record);
  const int pieces = metadata ? metadata->num_pieces() : most_pieces;
  assign_given(record.first_piece,
               arguments.whole("sequential_download_from_piece", 0, pieces - 1));
}

}  // namespace plexus::client::daemon
