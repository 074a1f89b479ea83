#include "lab/sim/huge_pages.hpp"

#include <cstdint>
#include <set>

#include <sys/mman.h>

namespace plexus::lab::sim {

void use_huge_pages_at(const std::vector<void*>& addresses) {
  constexpr std::size_t huge_page = std::size_t{2} << 20U;
  constexpr int collapse = 25;  // MADV_COLLAPSE, which glibc names from 2.37
  std::set<char*> pages;
  for (void* address : addresses) {
    pages.insert(static_cast<char*>(address) -
                 reinterpret_cast<std::uintptr_t>(address) % huge_page);
  }
  for (char* page : pages) ::madvise(page, huge_page, collapse);
}

}  // namespace plexus::lab::sim
