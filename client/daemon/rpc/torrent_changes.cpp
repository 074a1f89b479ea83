// The methods that add torrents and change their records.
#include <algorithm>
#include <climits>

#include <fmt/format.h>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/base/url.hpp"
#include "client/daemon/rpc/record_changes.hpp"
#include "client/daemon/rpc/rpc.hpp"
#include "client/torrent/link.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::size_t most_fetches = 128;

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

// Nothing for a URL, which is yet to be fetched.
std::optional<std::vector<Source>> sources_at_hand(const std::string& metainfo,
                                                   const std::string& name) try {
  if (!metainfo.empty()) {
    const auto bytes = from_base64(metainfo);
    if (!bytes) refuse("metainfo is not base64");
    if (std::ssize(*bytes) > largest_torrent_file) {
      refuse("the torrent is over the limit of " + format_size(largest_torrent_file));
    }
    return decode_sources(*bytes, "the torrent");
  }
  if (std::ssize(name) > largest_link_text) refuse("the link is too long");
  if (const std::string path = path_in_file_url(name).value_or(name); path.starts_with('/')) {
    return torrent_on_this_machine(path);
  }
  const std::vector<Link> links = find_links(name);
  const auto is_magnet = [](const Link& link) { return link.kind == Link::Kind::magnet; };
  if (!links.empty() && std::all_of(links.begin(), links.end(), is_magnet)) {
    std::string lines;  // a paste may hold the same link twice
    for (const Link& link : links) lines += link.uri + "\n";
    return decode_sources(lines, "the link");
  }
  if (links.size() != 1) refuse(quote(name) + " is not one link, URL or absolute path");
  return std::nullopt;
} catch (const Failure& failure) {
  refuse(failure.what(), Fault::not_a_torrent);
}

}  // namespace

void Rpc::join_group(const Arguments& arguments, Record& record) {
  record.group = trim(arguments.text("group").value_or(record.group));
  if (record.group.empty() || library_.groups().contains(record.group)) return;
  Groups groups = library_.groups();
  group_named(groups, record.group);
  library_.change_groups(std::move(groups));
}

void Rpc::torrent_set(const Arguments& arguments) {
  const std::vector<Torrent*> torrents = chosen(arguments);
  const auto position = arguments.whole("queuePosition", INT64_MIN, INT64_MAX);
  std::optional<Refusal> complaint;
  for (Torrent* torrent : torrents) {
    Record record = torrent->record();
    join_group(arguments, record);
    if (auto refusal = change_record(arguments, torrent->metadata(), record))
      complaint = std::move(refusal);
    torrent->change(std::move(record));
    if (position)
      library_.move_in_queue(*torrent,
                             static_cast<int>(std::clamp<std::int64_t>(*position, 0, INT_MAX)));
  }
  if (arguments.text("location").value_or("").starts_with('/')) {
    library_.relocate(torrents, arguments.folder("location").value_or(""), false);
  }
  if (!complaint) return;
  library_.commit();
  refuse(complaint->what(), complaint->fault);
}

void Rpc::torrent_set_location(const Arguments& arguments) {
  const auto folder = arguments.folder("location");
  if (!folder) refuse("no location");
  library_.relocate(chosen(arguments), *folder, arguments.flag("move").value_or(false));
}

void Rpc::torrent_add(const Arguments& arguments, const Call& call) {
  const std::string metainfo = arguments.text("metainfo").value_or("");
  const std::string name = arguments.text("filename").value_or("");
  if (metainfo.empty() && name.empty()) refuse("no filename or metainfo specified");
  // What would be refused is, before anything is fetched or found to be there already.
  Record trial;
  assign_given(trial.folder, arguments.folder("download-dir"));
  set_up_record(arguments, nullptr, trial);
  if (const auto sources = sources_at_hand(metainfo, name))
    return call.succeed(add_source(*sources, arguments));

  if (fetches_.size() >= most_fetches) refuse("too many torrents are being fetched", Fault::http);
  FetchOptions fetching{library_.engine().network().route()};
  fetching.cookies = arguments.text("cookies").value_or("");
  if (printable(fetching.cookies) != fetching.cookies) refuse("cookies must be one line of text");
  fetching.cancelled = [this] { return ending_.load(); };
  const auto sources = std::make_shared<std::vector<Source>>();
  fetches_.add([=, url = find_links(name).at(0).uri] { *sources = load_sources({url}, fetching); },
               [this, sources, given = arguments.json(), call](const std::string& error) {
                 try {
                   if (!error.empty()) refuse(error, Fault::http);
                   call.succeed(add_source(*sources, Arguments(given)));
                 } catch (const std::exception& failure) {
                   call.fail(failure);
                 }
               });
}

Json Rpc::add_source(const std::vector<Source>& sources, const Arguments& arguments) {
  if (sources.size() != 1) refuse(fmt::format("that is {} torrents; add one", sources.size()));
  const Torrent* torrent = library_.find(sources[0]);
  const char* outcome = torrent != nullptr ? "torrent-duplicate" : "torrent-added";
  if (torrent == nullptr) {
    Record record = library_.new_record(sources[0]);
    assign_given(record.folder, arguments.folder("download-dir"));
    record.running = !arguments.flag("paused").value_or(!record.running);
    set_up_record(arguments, sources[0].metadata, record);
    join_group(arguments, record);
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
      if (!error.empty()) refuse(error, Fault::system);
      library.commit();
      call.succeed(answer);
    } catch (const Failure& failure) {
      call.fail(failure);
    }
  });
}

}  // namespace plexus::client::daemon
