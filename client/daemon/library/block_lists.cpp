#include "client/daemon/library/block_lists.hpp"

#include <fmt/format.h>

#include "client/base/files.hpp"
#include "client/base/url.hpp"
#include "client/daemon/library/arguments.hpp"
#include "client/net/fetch.hpp"
#include "protocol_ext/endpoint.hpp"

namespace plexus::client::daemon {
namespace {

constexpr std::string_view block_list_head = "# Plexus block list, version 1\n";
constexpr std::chrono::hours block_list_lifetime{24};
constexpr std::chrono::hours block_list_retry{1};
constexpr std::size_t most_block_list_fetches = 8;
constexpr std::size_t most_stored_ranges = 2'000'000;

void store_ranges(const std::filesystem::path& file, std::vector<AddressRange> ranges) {
  const BlockList merged(std::move(ranges));
  if (merged.ranges().size() > most_stored_ranges) {
    refuse(fmt::format("the block list has more than {} ranges", most_stored_ranges));
  }
  std::string text(block_list_head);
  for (const auto& [first, last] : merged.ranges()) {
    text += fmt::format("{}-{}\n", protocol_ext::to_string(first), protocol_ext::to_string(last));
  }
  write_atomically(file, text);
}

std::vector<AddressRange> stored_ranges(const std::filesystem::path& file) {
  if (std::error_code ignored; !exists(file, ignored)) return {};
  const std::string text = read_file(file);
  if (!text.starts_with(block_list_head))
    refuse(file.string() + " is damaged, or from a later version of Plexus");
  return parse_block_list(text, file);
}

}  // namespace

BlockLists::BlockLists(const std::filesystem::path& folder, Engine& engine,
                       const Settings& settings, EventSink events,
                       const std::function<void()>& wake)
    : imported_(folder / "block-list-imported"),
      fetched_(folder / "block-list-fetched"),
      engine_(engine),
      settings_(settings),
      events_(std::move(events)),
      of_options_(engine.network().blocked().ranges()),
      size_(of_options_.size()),
      fetches_(1, wake) {
  std::error_code never_fetched;
  const auto fetched_at = last_write_time(fetched_, never_fetched);
  if (!never_fetched)
    due_at_ += block_list_lifetime - (std::filesystem::file_time_type::clock::now() - fetched_at);
  if (!never_fetched || exists(imported_) || (size_ > 0 && !settings.block_lists)) apply();
}

void BlockLists::apply() {
  std::vector<AddressRange> ranges = of_options_;
  for (const std::filesystem::path& file : {imported_, fetched_}) {
    try {
      const std::vector<AddressRange> more = stored_ranges(file);
      ranges.insert(ranges.end(), more.begin(), more.end());
    } catch (const Failure& failure) {
      events_({"warning", Event::Level::warning, std::string(failure.what()) + "; it is left out"});
    }
  }
  BlockList all(std::move(ranges));
  size_ = all.ranges().size();
  engine_.block(settings_.block_lists ? std::move(all) : BlockList());
}

void BlockLists::keep_imported(std::vector<AddressRange> ranges) {
  store_ranges(imported_, std::move(ranges));
  apply();
}

void BlockLists::fetch_anew(Chores::Then then) {
  if (settings_.block_list_url.empty()) refuse("blocklist-url is not set", Fault::http);
  if (fetches_.size() >= most_block_list_fetches)
    refuse("the block list is being fetched already", Fault::http);
  const std::string url = checked_url(settings_.block_list_url, {"http", "https"});
  const FetchOptions options{.route = engine_.network().route(),
                             .cancelled = [this] { return ending_.load(); },
                             .subject = "the block list"};
  due_at_ = Clock::now() + block_list_retry;
  fetches_.add(
      [url, options, file = fetched_] {
        store_ranges(file,
                     parse_block_list(fetch(url, largest_block_list, options),
                                      "the block list from " + url_origin(url), ListKeeper::other));
      },
      [this, then = std::move(then)](const std::string& error) {
        if (!error.empty()) return then(error);
        due_at_ = Clock::now() + block_list_lifetime;
        apply();
        const auto count = static_cast<std::int64_t>(size_);
        events_({"block_list",
                 Event::Level::detail,
                 "the block lists have " + format_count(count, "range"),
                 {{"ranges", count}}});
        then(error);
      });
}

void BlockLists::step() {
  fetches_.poll();
  if (Clock::now() < due_at_) return;
  due_at_ = Clock::now() + block_list_retry;
  if (!settings_.block_lists || settings_.block_list_url.empty()) return;
  const auto warn = [this](const std::string& error) {
    if (!error.empty()) events_({"warning", Event::Level::warning, error});
  };
  try {
    fetch_anew(warn);
  } catch (const Failure& failure) {
    warn(failure.what());
  }
}

}  // namespace plexus::client::daemon
