#pragma once

#include <cstdint>
#include <map>
#include <string>

#include <libtorrent/address.hpp>
#include <libtorrent/fwd.hpp>

namespace plexus::client {

// How the last announce to each of a torrent's trackers went. All text in it is untrusted.
class TrackerLog {
 public:
  struct Entry {
    std::int64_t asked_at = 0;
    std::int64_t answered_at = 0;  // or failed
    lt::address answered_to;
    int peers = 0;
    bool succeeded = false;
    bool timed_out = false;
    int http_status = 0;  // of an error
    std::string refusal;  // its own words, as are the next
    std::string warning;
    std::string error;    // ours, for short
    std::string trouble;  // the same, to follow its name in a sentence
  };

  struct Scrape {
    std::int64_t asked_at = 0;
    std::int64_t answered_at = 0;  // or failed
    bool succeeded = false;
    bool timed_out = false;
    std::string error;
    int seeds = -1;  // these three only where libtorrent does not hold them
    int downloaders = -1;
    int downloads = -1;
  };

  // Gives the entry, if the alert tells how an announce ended.
  const Entry* note(const lt::alert& alert);
  // With the words that came with an HTTP error.
  void explain(const std::string& url, int http_status, const std::string& refusal);

  void note_scrape_sent(const std::string& url);
  // Of a scrape that libtorrent did not make. `error` is empty if there is an answer.
  void note_scrape_answer(const std::string& url, const std::string& answer,
                          const std::string& error);

  [[nodiscard]] Scrape scrape_of(const std::string& url) const;
  [[nodiscard]] Entry of(const std::string& url) const;
  // By URL, of those whose first announce has ended; an empty text if it went well.
  [[nodiscard]] std::map<std::string, std::string> troubles() const;
  // Why a tracker refuses the torrent, while no other takes it. Empty otherwise.
  [[nodiscard]] std::string refusal() const;
  // Of any tracker; empty if none has one.
  [[nodiscard]] std::string warning() const;

 private:
  void note_scrape_end(const lt::alert& alert);

  std::map<std::string, Entry> entries_;
  std::map<std::string, Scrape> scrapes_;
  std::string coming_warning_;  // libtorrent tells of it just before the answer
};

// Empty for a tracker that cannot be scraped (BEP 48).
std::string scrape_url(std::string url);

}  // namespace plexus::client
