#include "choker/registry.hpp"

#include "choker/aips.hpp"
#include "choker/aips_paper.hpp"
#include "choker/classic.hpp"
#include "choker/fair_torrent.hpp"
#include "choker/plxu.hpp"
#include "choker/plxu_aips.hpp"
#include "choker/plxu_paper.hpp"

namespace plexus::choker {
namespace {

std::vector<std::string_view> plxu_tuning(std::vector<std::string_view> more) {
  more.insert(more.end(), {"zeta", "tolerance", "ttl", "walks", "starters", "probes",
                           "first_pieces", "evidence", "spare", "trials", "progress", "laggards",
                           "carrying", "eviction", "second_chances"});
  more.emplace_back("stock_probes");  // has no effect, but stored scenarios may name it
  return more;
}

}  // namespace

std::span<const Registration> registry() {
  static const std::vector<Registration> all{
      {"stock", "libtorrent's own choker", nullptr, {}},
      {"classic", "BEP 3: tit-for-tat and one optimistic slot", construct<Classic>, {"slots"}},
      {"plxu-paper",
       "PLXU as printed",
       construct<PlxuPaper>,
       {"slots", "zeta", "tolerance", "ttl"}},
      {"plxu", "PLXU made fit for real swarms", construct<Plxu>, plxu_tuning({})},
      {"aips",
       "classic, giving and exploring as widely as the swarm's speeds call for",
       construct<Aips>,
       {"slots", "min_m", "max_m"}},
      {"aips-paper", "AIPS as printed", construct<AipsPaper>, {"slots", "min_m", "max_m"}},
      {"plxu-aips", "plxu, giving as widely as AIPS says", construct<PlxuAips>,
       plxu_tuning({"min_m", "max_m"})},
      {"fairtorrent", "each block to the peer that is owed most", construct<FairTorrent>, {}},
  };
  return all;
}

const Registration* find_choker(std::string_view name) {
  for (const Registration& entry : registry()) {
    if (entry.name == name) return &entry;
  }
  return nullptr;
}

}  // namespace plexus::choker
